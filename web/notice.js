// The warnings in the header, and the pause that follows a lost key or click. The rest of a command must
// not follow such a loss, so the page sends nothing more until the user has dismissed the warning.

import { byId, makeElement, toSentence } from "./page.js";
import { load, save } from "./storage.js";
import { listenForClicks } from "./touch.js";

/** A warning stays at least this long, so that it can be read even if its cause ends at once. */
const MIN_SHOWN_MS = 3000;
/** The notice may lie over "Log out". It fades for this long, so that a second tap does not log out. */
const FADE_MS = 500;

/** Fires "loss" at each lost key or click, and "change" when the pause begins or ends. */
export const pauseEvents = new EventTarget();
const notice = byId("notice");
/** The warnings that show, by their topic. @type {Map<string, {text: string, at: number}>} */
const warnings = new Map();
/** @type {number | undefined} */
let fadeTimer;
/** The loss that began the pause, while typing is paused. @type {string | undefined} */
let pauseCause;

function showWarnings() {
  clearTimeout(fadeTimer);
  notice.classList.toggle("fading", warnings.size === 0);
  if (warnings.size === 0) {
    fadeTimer = setTimeout(() => (notice.hidden = true), FADE_MS);
    return;
  }
  const newestFirst = [...warnings.values()].sort((one, other) => other.at - one.at);
  byId("notice-text").replaceChildren(...newestFirst.map(({ text }) => makeElement("p", text)));
  notice.hidden = false;
}

/**
 * Shows a warning until it is dismissed or withdrawn. It replaces an earlier one of the same topic.
 * @param {string} topic
 * @param {string} text
 */
export function warn(topic, text) {
  warnings.set(topic, { text: toSentence(text), at: performance.now() });
  showWarnings();
}

/** @param {string} topic */
export function withdrawWarning(topic) {
  const warning = warnings.get(topic);
  if (!warning) return;
  const remove = () => warnings.get(topic) === warning && warnings.delete(topic) && showWarnings();
  setTimeout(remove, warning.at + MIN_SHOWN_MS - performance.now());
}

/** Draws the eye to the notice, for a user who types on during a pause. */
export function flashNotice() {
  notice.animate({ filter: ["brightness(2)", "none"] }, FADE_MS);
}

export function isPaused() {
  return pauseCause !== undefined;
}

/** @param {string | undefined} cause */
function setPauseCause(cause) {
  pauseCause = cause;
  save("pause", cause ? { cause } : null);
  if (cause) warn("pause", `${cause}. Typing is paused. Look at the PC`);
  document.body.classList.toggle("paused", isPaused());
  pauseEvents.dispatchEvent(new Event("change"));
}

/** @param {string} loss What was lost, in the past tense, because the warning outlasts its cause. */
export function pause(loss) {
  if (!isPaused()) setPauseCause(loss);
  pauseEvents.dispatchEvent(new Event("loss"));
}

/**
 * Gives the pause a more exact cause, unless another loss began it.
 * @param {string} vague
 * @param {string} exact
 */
export function rewordPause(vague, exact) {
  if (pauseCause === vague) setPauseCause(exact);
}

/** A reload or a new login does not end a pause, because the PC still has half a command. */
export function restorePause() {
  setPauseCause(load("pause")?.cause);
}

// A click on the notice leaves the focus where it is, so that typing can go on.
notice.addEventListener("mousedown", (event) => event.preventDefault());
listenForClicks(byId("dismiss"), () => {
  warnings.clear();
  showWarnings();
  if (isPaused()) setPauseCause(undefined);
});
