// Small helpers for the page. They insert text only as text, never as HTML.

/** Two clicks within this time count as a double click. Most systems allow 500 ms. */
export const DOUBLE_CLICK_MS = 700;

/** @typedef {[text: string, tone: string]} Message The tone is a CSS class, such as "dim" or "bad". */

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
 * Leaves an equal text alone, so that a screen reader does not read it again.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {string} id
 * @param {Message} message
 */
export function showMessage(id, [text, tone]) {
  setText(byId(id), text);
  byId(id).className = tone;
}

/** @param {number} ms */
export function sleep(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** @param {Element} element */
export function isInView(element) {
  const { top, bottom } = element.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

/**
 * The time after a click in which a form's buttons stay disabled, so that a double click acts only once.
 * @param {() => void} onEnd
 */
export function makeCooldown(onEnd) {
  /** @type {number | undefined} */
  let timer;
  const end = () => {
    timer = undefined;
    onEnd();
  };
  const start = () => {
    clearTimeout(timer);
    timer = setTimeout(end, DOUBLE_CLICK_MS);
  };
  return { start, isOn: () => timer !== undefined };
}
