// Warnings, newest first. Each has a topic, and stays until it is dismissed or no longer holds.

import { byId, makeElement, toSentence } from "./page.js";
import { listenForClicks } from "./touch.js";

/** Our choice: time to read a warning whose cause has ended at once. */
const MIN_SHOWN_MS = 3000;
/** The notice may lie over "Log out". It fades for this long, so that a second tap does not hit that. */
const FADE_MS = 500;

/** Fires "dismiss". */
export const noticeEvents = new EventTarget();
const notice = byId("notice");
/** @type {Map<string, {text: string, at: number}>} */
const warnings = new Map();
/** @type {number | undefined} */
let fading;

function draw() {
  clearTimeout(fading);
  notice.classList.toggle("fading", warnings.size === 0);
  if (warnings.size === 0) {
    fading = setTimeout(() => (notice.hidden = true), FADE_MS);
    return;
  }
  const newestFirst = [...warnings.values()].sort((one, other) => other.at - one.at);
  byId("notice-text").replaceChildren(...newestFirst.map(({ text }) => makeElement("p", text)));
  notice.hidden = false;
}

/**
 * @param {string} topic
 * @param {string} text
 */
export function warn(topic, text) {
  warnings.set(topic, { text: toSentence(text), at: performance.now() });
  draw();
}

/** @param {string} topic */
export function withdraw(topic) {
  const warning = warnings.get(topic);
  if (!warning) return;
  const remove = () => warnings.get(topic) === warning && warnings.delete(topic) && draw();
  setTimeout(remove, warning.at + MIN_SHOWN_MS - performance.now());
}

/** Draws the eye to the notice. */
export function flash() {
  notice.animate({ filter: ["brightness(2)", "none"] }, FADE_MS);
}

// The focus stays where it is, so that typing can go on.
notice.addEventListener("mousedown", (event) => event.preventDefault());
listenForClicks(byId("dismiss"), () => {
  warnings.clear();
  draw();
  noticeEvents.dispatchEvent(new Event("dismiss"));
});
