// Captures the keys of the user's real keyboard, and shows a hint that says where they go.

import { linkEvents, report } from "./link.js";
import {
  heldKeys, interceptCtrlAltDel, isModifier, latchedKeys, letGo, press, release, releaseAllKeys, repeat, tap,
} from "./live.js";
import { isPaused, pause, pauseEvents } from "./notice.js";
import { byId, showMessage } from "./page.js";

/** The hint for each error code that a press would get. @type {Record<string, string>} */
const BLOCKED_HINTS = {
  "locked-out": "Locked out. No keys go to the PC.",
  busy: "A job is typing. Live keys are refused until it ends.",
  unavailable: "The PC is not taking keys. A key that you hold goes down when it is ready.",
};

const capture = byId("capture");
const isMac = navigator.userAgent.includes("Mac");
const isWindows = navigator.userAgent.includes("Windows");
/** Ctrl and right Alt within this time are AltGr, because no person presses two keys so close together. */
const ALTGR_WINDOW_MS = 5;
let controlPressedAt = -Infinity;

/** @returns {import("./page.js").Message} */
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
  showMessage("hint", hint());
}

/**
 * Names a modifier that is down in the browser but not on the PC, as when it was pressed before the capture began.
 * @param {KeyboardEvent} event
 */
function missingModifier(event) {
  const isHeld = (/** @type {string} */ name) => heldKeys.has(`${name}Left`) || heldKeys.has(`${name}Right`);
  // Windows reports Ctrl as down while AltGr is.
  const names = heldKeys.has("AltRight") ? ["Shift", "Meta"] : ["Shift", "Control", "Alt", "Meta"];
  if (event.getModifierState("AltGraph") && !isHeld("Alt")) return "AltGr";
  return names.find((name) => event.getModifierState(name) && !isHeld(name));
}

/** @param {KeyboardEvent} event */
function keyDown(event) {
  const { code, timeStamp: at } = event;
  event.preventDefault();
  if (code === "Escape" && event.ctrlKey && event.altKey && event.shiftKey) return capture.blur();
  // Esc ends the capture of the mouse, and is not meant for the PC. Most browsers never pass it on.
  if (code === "Escape" && document.pointerLockElement) return document.exitPointerLock();
  if (event.repeat) return repeat(code, at);
  if (!code) return pause("The browser did not name a key, so use the on-screen keys");
  const missing = !isModifier(code) && missingModifier(event);
  if (missing) return pause(`A key was not sent, because ${missing} was not down on the PC`);
  // Ctrl and Alt may have been left latched on the on-screen keyboard.
  if (latchedKeys.size > 0 && interceptCtrlAltDel(code)) return;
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
  // For PrintScreen and a Mac's Caps Lock, the browser may report a release with no press.
  const mayLackPress = code === "PrintScreen" || (isMac && code === "CapsLock");
  if (mayLackPress && !heldKeys.has(code)) return tap([code], event.timeStamp);
  letGo(code, event.timeStamp);
}

export function captureKeys() {
  Object.assign(capture, { tabIndex: 0, role: "application", ariaLabel: "Live keys. Ctrl+Alt+Shift+Esc leaves." });
  capture.addEventListener("keydown", keyDown);
  capture.addEventListener("keyup", keyUp);
  capture.addEventListener("focus", showHint);
  capture.addEventListener("blur", () => {
    releaseAllKeys();
    showHint();
  });
  pauseEvents.addEventListener("change", showHint);
  linkEvents.addEventListener("change", showHint);
}
