// The browser's own keyboard, and the line that says where its keys go.

import { linkEvents, report } from "./link.js";
import { asksToRestart, held, isModifier, latched, lift, press, release, releaseAll, repeat, tap } from "./live.js";
import { byId, setText } from "./page.js";
import { isPaused, pause, pauseEvents } from "./pause.js";

/** By the error code that a press would get. @type {Record<string, string>} */
const BLOCKED_HINTS = {
  "locked-out": "Locked out. No keys go to the PC.",
  busy: "A job is typing. Live keys are refused until it ends.",
  unavailable: "The PC is not taking keys. A key that you hold goes down when it is ready.",
};

const capture = byId("capture");
const isMac = navigator.userAgent.includes("Mac");
const isWindows = navigator.userAgent.includes("Windows");
/** Our choice: far less than a person needs to press two keys. */
const ALTGR_WINDOW_MS = 5;
let controlPressedAt = -Infinity;

/** @returns {[text: string, tone: string]} */
function hint() {
  if (!report) return ["No connection. No keys go to the PC.", "bad"];
  if (report.blocked === "busy" && report.in_use_by) {
    return [`${report.in_use_by} has the keyboard, until 5 s after their last key.`, "warn"];
  }
  if (report.blocked && report.blocked !== "unavailable") return [BLOCKED_HINTS[report.blocked], "warn"];
  if (isPaused()) return ['Paused. Look at the PC, then press "Dismiss" at the top.', "warn"];
  if (report.blocked) return [BLOCKED_HINTS[report.blocked], "warn"];
  if (document.activeElement !== capture || !document.hasFocus()) {
    return ["Click here to type on the PC with your own keyboard", "dim"];
  }
  return ["Your keys go to the PC. Click elsewhere, or press Ctrl+Alt+Shift+Esc, to stop.", "active"];
}

function showHint() {
  const [text, tone] = hint();
  setText(byId("hint"), text);
  byId("hint").className = tone;
}

/**
 * A modifier that is down here but not on the PC, as when it was pressed before the click.
 * @param {KeyboardEvent} event
 */
function missingModifier(event) {
  const isHeld = (/** @type {string} */ name) => held.has(`${name}Left`) || held.has(`${name}Right`);
  // Windows reports Ctrl as down while AltGr is.
  const names = held.has("AltRight") ? ["Shift", "Meta"] : ["Shift", "Control", "Alt", "Meta"];
  if (event.getModifierState("AltGraph") && !isHeld("Alt")) return "AltGr";
  return names.find((name) => event.getModifierState(name) && !isHeld(name));
}

/** @param {KeyboardEvent} event */
function keyDown(event) {
  const { code, timeStamp: at } = event;
  event.preventDefault();
  if (code === "Escape" && event.ctrlKey && event.altKey && event.shiftKey) return capture.blur();
  // Most browsers take this key for themselves. It is not meant for the PC.
  if (code === "Escape" && document.pointerLockElement) return document.exitPointerLock();
  if (event.repeat) return repeat(code, at);
  if (!code) return pause("The browser did not name a key, so use the on-screen keys");
  const missing = !isModifier(code) && missingModifier(event);
  if (missing) return pause(`A key was not sent, because ${missing} was not down on the PC`);
  // Ctrl and Alt may have been left latched on the on-screen keyboard.
  if (latched.size > 0 && asksToRestart(code)) return;
  // Windows reports AltGr as left Ctrl and right Alt at the same moment.
  if (code === "ControlLeft") controlPressedAt = at;
  if (isWindows && code === "AltRight" && at - controlPressedAt < ALTGR_WINDOW_MS) release("ControlLeft");
  // macOS reports no release of Caps Lock, nor of a key under Cmd.
  if (isMac && (code === "CapsLock" || (event.metaKey && !isModifier(code)))) return tap([code], at);
  press(code, at);
}

/** @param {KeyboardEvent} event */
function keyUp(event) {
  const { code } = event;
  event.preventDefault();
  // For these two keys, the browser may report a release with no press.
  const mayLackPress = code === "PrintScreen" || (isMac && code === "CapsLock");
  if (mayLackPress && !held.has(code)) return tap([code], event.timeStamp);
  lift(code, event.timeStamp);
}

export function captureKeys() {
  Object.assign(capture, { tabIndex: 0, role: "application", ariaLabel: "Live keys. Ctrl+Alt+Shift+Esc leaves." });
  capture.addEventListener("keydown", keyDown);
  capture.addEventListener("keyup", keyUp);
  capture.addEventListener("focus", showHint);
  capture.addEventListener("blur", () => {
    releaseAll();
    showHint();
  });
  pauseEvents.addEventListener("change", showHint);
  linkEvents.addEventListener("change", showHint);
}
