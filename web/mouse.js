// The mouse's events, and the buttons that this page holds down.

import { explainBlock, isReportCurrent, linkEvents, report, sendEvent } from "./link.js";
import { releaseLatched, sendWaitingKeys } from "./live.js";
import { flashNotice, isPaused, pause, pauseEvents } from "./notice.js";

/** The daemon takes at most this much motion, and this many notches of the wheel, in one event. */
const [MAX_COUNTS, MAX_NOTCHES] = [10_000, 127];

/** @type {Set<string>} */
export const heldButtons = new Set();
/** Fires "change" when `heldButtons` changes, and "release-all" when the pad must forget its touches too. */
export const mouseEvents = new EventTarget();

/** Returns undefined while the mouse can be used. */
export function whyMouseIsBlocked() {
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
  if ((dx === 0 && dy === 0) || whyMouseIsBlocked()) return;
  sendEvent({ action: "move", dx: clamp(dx, MAX_COUNTS), dy: clamp(dy, MAX_COUNTS) }, at);
}

/**
 * @param {number} notches A positive number turns the wheel away from the user.
 * @param {number} at
 */
export function scroll(notches, at) {
  if (notches === 0 || whyMouseIsBlocked() || !report?.mouse?.wheel) return;
  sendWaitingKeys(at);
  sendEvent({ action: "scroll", notches: clamp(notches, MAX_NOTCHES) }, at);
}

/**
 * Returns whether the event was sent.
 * @param {"press" | "click"} action
 * @param {string} button
 * @param {number} at
 */
function sendButton(action, button, at) {
  if (isPaused()) {
    flashNotice();
    return false;
  }
  if (whyMouseIsBlocked()) {
    const why = report?.mouse ? (explainBlock(report.blocked) ?? "the mouse was not ready") : "there was no connection";
    // Typing pauses, because the next keys were meant for the place of this click.
    pause(`A click was not sent, because ${why}`);
    return false;
  }
  // Keys that wait for the PC go first, so that a Ctrl+click cannot arrive as a plain click.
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
 * Clicks a button. If the button is held already, this only releases it.
 * @param {string} button
 * @param {number} at
 */
export function clickButton(button, at) {
  if (heldButtons.has(button)) releaseButton(button);
  else if (sendButton("click", button, at)) releaseLatched();
}

export function releaseAllButtons() {
  [...heldButtons].forEach(releaseButton);
  mouseEvents.dispatchEvent(new Event("release-all"));
}

/** A lock-out, a cancel or a lost connection releases buttons on the PC, and the page must release them too. */
function forgetLostButtons() {
  if (report?.mouse && (!isReportCurrent() || report.mouse.held >= heldButtons.size)) return;
  if (heldButtons.size > 0) pause("The mouse button that you held down was released");
  releaseAllButtons();
}

/** Releases the held buttons whenever the PC has lost them, or the page could miss their release. */
export function guardHeldButtons() {
  linkEvents.addEventListener("change", forgetLostButtons);
  pauseEvents.addEventListener("loss", releaseAllButtons);
  window.addEventListener("blur", releaseAllButtons);
  document.addEventListener("visibilitychange", releaseAllButtons);
  document.addEventListener("pointercancel", releaseAllButtons);
}
