// Small helpers for the page. They insert text only as text, never as HTML.

/**
 * @template {Element} [T=HTMLElement]
 * @param {string} id
 * @param {new () => T} [kind]
 * @returns {T}
 */
export function byId(id, kind) {
  const found = document.querySelector(`#${id}`);
  if (!(found instanceof (kind ?? HTMLElement))) throw new Error(`the page lacks #${id}`);
  return /** @type {T} */ (found);
}

/**
 * @param {string} tag
 * @param {string} text
 */
export function makeElement(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** @param {string} text */
export function toSentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
}

/**
 * Shows a warning until it is dismissed.
 * @param {string} text
 */
export function warn(text) {
  byId("notice-text").textContent = toSentence(text);
  byId("notice").hidden = false;
}

byId("dismiss").addEventListener("click", () => (byId("notice").hidden = true));
