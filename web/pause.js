// After a lost key or click, the rest of a command must not follow. So the page sends nothing more
// until the user has dismissed the warning. A reload or a new login does not end the pause.

import { load, save } from "./draft.js";
import { noticeEvents, warn } from "./notice.js";

/** Fires "pause" at each loss, and "change" when the pause begins or ends. */
export const pauseEvents = new EventTarget();
/** What was lost first, while typing is paused. @type {string | undefined} */
let cause;

export function isPaused() {
  return cause !== undefined;
}

/** @param {string | undefined} newCause */
function setCause(newCause) {
  cause = newCause;
  save("pause", cause ? { cause } : null);
  if (cause) warn("pause", `${cause}. Typing is paused. Look at the PC`);
  document.body.classList.toggle("paused", isPaused());
  pauseEvents.dispatchEvent(new Event("change"));
}

/** @param {string} loss In the past tense, because the warning outlasts its cause. */
export function pause(loss) {
  if (!isPaused()) setCause(loss);
  pauseEvents.dispatchEvent(new Event("pause"));
}

/**
 * @param {string} vague
 * @param {string} exact
 */
export function rewordPause(vague, exact) {
  if (cause === vague) setCause(exact);
}

export function setUpPause() {
  setCause(load("pause")?.cause);
  noticeEvents.addEventListener("dismiss", () => setCause(undefined));
}
