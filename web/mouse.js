// The mouse's events, and the buttons that this page holds down.

import { explainBlock, isSettled, linkEvents, report, sendEvent } from "./link.js";
import { releaseLatched, sendWaitingKeys } from "./live.js";
import { flash } from "./notice.js";
import { isPaused, pause, pauseEvents } from "./pause.js";

/** The most that the daemon takes in one event. */
const [MAX_COUNTS, MAX_NOTCHES] = [10_000, 127];

/** @type {Set<string>} */
export const heldButtons = new Set();
/** Fires "change" when `heldButtons` does, and "drop" when all that the user held is let go. */
export const mouseEvents = new EventTarget();

/** Why the mouse cannot be used now, if so. */
export function whyBlocked() {
  if (!report?.mouse) return "there is no connection";
  if (report.blocked === "locked-out") return "the network is locked out";
  if (report.in_use_by) return `the keyboard and the mouse are in use by ${report.in_use_by}`;
  if (report.blocked === "busy") return "a job is typing";
  if (report.mouse.state !== "ready") return `the mouse is not ready: ${report.mouse.explanation}`;
  return isPaused() ? 'paused until you press "Dismiss"' : undefined;
}

/**
 * @param {number} value
 * @param {number} limit
 */
function clamp(value, limit) {
  return Math.max(-limit, Math.min(limit, value));
}

/**
 * @param {number} dx
 * @param {number} dy
 * @param {number} at
 */
export function move(dx, dy, at) {
  if ((dx === 0 && dy === 0) || whyBlocked()) return;
  sendEvent({ action: "move", dx: clamp(dx, MAX_COUNTS), dy: clamp(dy, MAX_COUNTS) }, at);
}

/**
 * @param {number} notches Away from the user.
 * @param {number} at
 */
export function scroll(notches, at) {
  if (notches === 0 || whyBlocked() || !report?.mouse?.wheel) return;
  sendWaitingKeys(at);
  sendEvent({ action: "scroll", notches: clamp(notches, MAX_NOTCHES) }, at);
}

/**
 * @param {"press" | "click"} action
 * @param {string} button
 * @param {number} at
 */
function sendButton(action, button, at) {
  if (isPaused()) {
    flash();
    return false;
  }
  if (whyBlocked()) {
    const why = report?.mouse ? (explainBlock(report.blocked) ?? "the mouse was not ready") : "there was no connection";
    // The keys that follow were meant for the place of this click.
    pause(`A click was not sent, because ${why}`);
    return false;
  }
  // A Ctrl+click must not arrive as a click.
  sendWaitingKeys(at);
  return sendEvent({ action, button }, at);
}

/**
 * @param {string} button
 * @param {number} at
 */
export function pressButton(button, at) {
  if (heldButtons.has(button) || !sendButton("press", button, at)) return;
  heldButtons.add(button);
  mouseEvents.dispatchEvent(new Event("change"));
}

/** @param {string} button */
export function releaseButton(button) {
  if (!heldButtons.delete(button)) return;
  sendEvent({ action: "release", button }, performance.now());
  releaseLatched();
  mouseEvents.dispatchEvent(new Event("change"));
}

/**
 * A button that is held only goes up.
 * @param {string} button
 * @param {number} at
 */
export function clickButton(button, at) {
  if (heldButtons.has(button)) releaseButton(button);
  else if (sendButton("click", button, at)) releaseLatched();
}

export function dropButtons() {
  [...heldButtons].forEach(releaseButton);
  mouseEvents.dispatchEvent(new Event("drop"));
}

/** A lock-out, a cancel or a lost connection releases buttons on the PC, and the page must follow. */
function forgetLostButtons() {
  if (report?.mouse && (!isSettled() || report.mouse.held >= heldButtons.size)) return;
  if (heldButtons.size > 0) pause("The mouse button that you held down was released");
  dropButtons();
}

export function guardHeldButtons() {
  linkEvents.addEventListener("change", forgetLostButtons);
  pauseEvents.addEventListener("pause", dropButtons);
  window.addEventListener("blur", dropButtons);
  document.addEventListener("visibilitychange", dropButtons);
  document.addEventListener("pointercancel", dropButtons);
}
