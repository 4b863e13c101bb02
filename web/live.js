// Live keys: the socket that carries them, and the browser's own keyboard.

import { byId, warn } from "./page.js";

/** @type {WebSocket | undefined} */
let socket;

/** The keys that this page holds down. @type {Set<string>} */
export const held = new Set();
/** Fires "change" when `held` does. */
export const heldKeysChanges = new EventTarget();

export function connect() {
  if (socket) return;
  const opened = new WebSocket(`${location.origin.replace("http", "ws")}/api/v1/keys`);
  socket = opened;
  opened.addEventListener("open", () => (document.body.dataset.live = "open"));
  opened.addEventListener("message", ({ data }) => warn(`Live keys: ${JSON.parse(data).error.message}`));
  opened.addEventListener("close", () => socket === opened && disconnect());
}

/** Closes the socket. On a dead network it would queue keys, and they could arrive minutes later. */
export function disconnect() {
  socket?.close();
  socket = undefined;
  delete document.body.dataset.live;
  releaseAll();
}

/**
 * @param {"press" | "release" | "repeat"} action
 * @param {string} key
 */
function send(action, key) {
  if (socket?.readyState !== WebSocket.OPEN) return false;
  socket.send(JSON.stringify({ action, key }));
  return true;
}

/** @param {string} key */
export function press(key) {
  if (!send("press", key)) return warn("A key was not sent: there is no connection");
  held.add(key);
  heldKeysChanges.dispatchEvent(new Event("change"));
}

/** @param {string} key */
export function repeat(key) {
  if (held.has(key) && socket?.bufferedAmount === 0) send("repeat", key);
}

/** @param {string} key */
export function release(key) {
  if (!held.delete(key)) return;
  send("release", key);
  heldKeysChanges.dispatchEvent(new Event("change"));
}

export function releaseAll() {
  [...held].reverse().forEach(release);
}

/** @param {string[]} keys */
export function tap(...keys) {
  keys.forEach(press);
  keys.reverse().forEach(release);
}

const isMac = navigator.userAgent.includes("Mac");
const isWindows = navigator.userAgent.includes("Windows");
/** Our choice: far less than a person needs to press two keys. */
const ALTGR_WINDOW_MS = 5;
let controlPressedAt = -Infinity;

/** @param {KeyboardEvent} event */
function keyDown(event) {
  const { code } = event;
  event.preventDefault();
  if (code === "Escape" && event.ctrlKey && event.altKey && event.shiftKey) return byId("capture").blur();
  if (event.repeat) return repeat(code);
  if (!code) return warn("The browser does not say which key that was; use the on-screen keyboard");
  // Windows reports AltGr as left Ctrl and right Alt at the same moment.
  if (code === "ControlLeft") controlPressedAt = event.timeStamp;
  if (isWindows && code === "AltRight" && event.timeStamp - controlPressedAt < ALTGR_WINDOW_MS) release("ControlLeft");
  // macOS reports no release of Caps Lock, nor of a key under Cmd.
  if (isMac && (code === "CapsLock" || (event.metaKey && !isModifier(code)))) return tap(code);
  press(code);
}

/** @param {KeyboardEvent} event */
function keyUp(event) {
  const { code } = event;
  event.preventDefault();
  // For these two keys, the browser may report a release with no press.
  if (!held.has(code) && (code === "PrintScreen" || (isMac && code === "CapsLock"))) return tap(code);
  release(code);
}

/** @param {string} key */
export function isModifier(key) {
  return /^(Shift|Control|Alt|Meta)(Left|Right)$/.test(key);
}

export function captureKeys() {
  const capture = byId("capture");
  capture.addEventListener("keydown", keyDown);
  capture.addEventListener("keyup", keyUp);
  capture.addEventListener("blur", releaseAll);
  window.addEventListener("blur", releaseAll);
  window.addEventListener("pagehide", disconnect);
  document.addEventListener("visibilitychange", releaseAll);
}
