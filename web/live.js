// The keys that this page holds down.

import { disconnect, isReportCurrent, linkEvents, report, sendKey, unconfirmedPresses } from "./link.js";
import { flashNotice, isPaused, pause, pauseEvents } from "./notice.js";

// The on-screen keys repeat as a PS/2 keyboard does by default: after 500 ms, about 11 times a second.
const REPEAT_DELAY_MS = 500;
const REPEAT_PERIOD_MS = 90;
/** An older press cannot have been lost just now, because the keyboard's buffer keeps a key for only 5 s. */
const MAX_BUFFERED_MS = 10_000;
const PC_LOST_KEY = "A key was lost, because the PC was not taking keys";

/** @type {Set<string>} */
export const heldKeys = new Set();
/** The held modifiers that were tapped on the screen. They go up after the next key or click. @type {Set<string>} */
export const latchedKeys = new Set();
/** The held keys that go down when the PC takes keys again, as on a real keyboard. @type {Set<string>} */
export const waitingKeys = new Set();
/** Fires "change" when `heldKeys` or `waitingKeys` changes. */
export const keyEvents = new EventTarget();
let lastPress = { key: "", sentAt: -Infinity, hadModifier: false };
/**
 * The one key that is sent even during a pause. People press a key such as Del again and again while
 * the PC starts, and the first presses are lost.
 * @type {string | undefined}
 */
let retryKey;

/** @param {string} key */
export function isModifier(key) {
  return /^(Shift|Control|Alt|Meta)(Left|Right)$/.test(key);
}

/**
 * Whether this is one of the keys that open a BIOS's set-up or a boot menu.
 * @param {string} key
 */
export function isSetupKey(key) {
  return /^(Delete|Escape|F\d+)$/.test(key);
}

/**
 * @param {string} key
 * @param {number} at
 */
function sendPress(key, at) {
  lastPress = { key, sentAt: performance.now(), hadModifier: [...heldKeys].some(isModifier) };
  return sendKey("press", key, at);
}

/**
 * Presses the keys that wait for the PC. If the PC is still not ready, the daemon refuses them, and typing pauses.
 * @param {number} at
 */
export function sendWaitingKeys(at) {
  if (waitingKeys.size === 0) return;
  for (const key of waitingKeys) {
    waitingKeys.delete(key);
    sendPress(key, at);
  }
  keyEvents.dispatchEvent(new Event("change"));
}

/**
 * @param {string} key
 * @param {number} at When the key was struck. A busy page may learn of it much later.
 */
export function press(key, at) {
  if (key !== retryKey) retryKey = undefined;
  if (isPaused() && !retryKey) return flashNotice();
  if (heldKeys.has(key)) return;
  if (report?.blocked === "unavailable") waitingKeys.add(key);
  else if (!sendPress(key, at)) return;
  heldKeys.add(key);
  keyEvents.dispatchEvent(new Event("change"));
}

/**
 * @param {string} key
 * @param {number} at
 */
export function repeat(key, at) {
  if (heldKeys.has(key) && !waitingKeys.has(key)) sendKey("repeat", key, at);
}

/**
 * Releases a key. If it was still waiting for the PC, the PC never gets it.
 * @param {string} key
 */
export function release(key) {
  if (!heldKeys.delete(key)) return;
  latchedKeys.delete(key);
  waitingKeys.delete(key);
  sendKey("release", key, performance.now());
  keyEvents.dispatchEvent(new Event("change"));
  if (!isModifier(key)) releaseLatched();
}

/**
 * Releases a key that the user has let go of. The keys that wait for the PC are tried first. Otherwise
 * such a key would be lost unnoticed, or would arrive without its modifier.
 * @param {string} key
 * @param {number} at
 */
export function letGo(key, at) {
  const endsWait = waitingKeys.has(key) || isModifier(key);
  if (endsWait && ![...waitingKeys].every(isModifier)) sendWaitingKeys(at);
  release(key);
}

export function releaseLatched() {
  [...latchedKeys].forEach(release);
}

export function releaseAllKeys() {
  [...heldKeys].reverse().forEach(release);
}

/**
 * @param {string[]} keys
 * @param {number} at
 */
export function tap(keys, at) {
  for (const key of keys) press(key, at);
  for (const key of keys.toReversed()) letGo(key, at);
}

/**
 * Presses a key, and repeats it as a keyboard would. Returns a function that releases the key. That
 * function takes the time at which the user let go, or nothing if the page gives the key up.
 * @param {string} key
 * @param {number} at
 * @returns {(liftedAt?: number) => void}
 */
export function holdAndRepeat(key, at) {
  const again = () => {
    repeat(key, performance.now());
    timer = setTimeout(again, REPEAT_PERIOD_MS);
  };
  let timer = setTimeout(again, REPEAT_DELAY_MS);
  press(key, at);
  return (liftedAt) => {
    clearTimeout(timer);
    if (liftedAt === undefined) release(key);
    else letGo(key, liftedAt);
  };
}

/**
 * Holds a modifier down until the next key or click has ended.
 * @param {string} modifier
 * @param {number} at
 */
export function latch(modifier, at) {
  if (heldKeys.has(modifier)) return;
  press(modifier, at);
  if (heldKeys.has(modifier)) latchedKeys.add(modifier);
}

/**
 * @param {string} modifier
 * @param {number} at
 */
export function toggleLatch(modifier, at) {
  if (heldKeys.has(modifier)) release(modifier);
  else latch(modifier, at);
}

/**
 * Returns true if these keys would complete Ctrl+Alt+Del, and the caller must then not send them. The
 * user is asked, and the chord is sent after a yes.
 * @param {string[]} keys
 */
export function interceptCtrlAltDel(...keys) {
  const all = [...new Set([...heldKeys, ...keys])];
  const del = all.find((key) => key === "Delete" || key === "NumpadDecimal");
  const has = (/** @type {string} */ name) => all.some((key) => key.startsWith(name));
  if (!del || !has("Control") || !has("Alt") || isPaused()) return false;
  releaseAllKeys();
  if (confirm("Ctrl+Alt+Del may restart the PC. Send it?")) tap([...all.filter(isModifier), del], performance.now());
  return true;
}

/** Handles the error `unavailable`. It means either a refused press, or keys lost from the keyboard's buffer. */
function onPcUnavailable() {
  const { key, sentAt, hadModifier } = lastPress;
  // Every client is told of a loss from the buffer, so the lost keys may be somebody else's.
  if (performance.now() - sentAt > MAX_BUFFERED_MS) return;
  const maybeLost = unconfirmedPresses();
  const canRetry = isSetupKey(key) && !hadModifier && maybeLost.every((other) => other === key);
  if (canRetry && heldKeys.has(key) && !waitingKeys.has(key)) {
    waitingKeys.add(key);
    keyEvents.dispatchEvent(new Event("change"));
    // The one refused press is still held and will be sent again, so nothing is lost.
    if (maybeLost.length === 1) return;
  }
  if (!isPaused()) retryKey = canRetry ? key : undefined;
  pause(PC_LOST_KEY);
}

/** A lock-out, a cancel or a lost connection releases keys on the PC, and the page must release them too. */
function followReport() {
  // A modifier that a finger is on is no loss, because the daemon presses it again with the next key.
  const isLoss = (/** @type {string} */ key) => latchedKeys.has(key) || !isModifier(key);
  if (!report) {
    if ([...heldKeys].some(isLoss)) pause("The connection failed, so the keys that you held were released");
    return releaseAllKeys();
  }
  const down = [...heldKeys].filter((key) => !waitingKeys.has(key));
  // The daemon holds a key that seemed refused, so its error `unavailable` was about earlier keys.
  if (isReportCurrent() && report.held > down.length) pause(PC_LOST_KEY);
  if (isReportCurrent() && report.held < down.length && down.some(isLoss)) {
    pause("The keys that you held down were released");
    releaseAllKeys();
  }
  if (report.blocked !== "unavailable") sendWaitingKeys(performance.now());
}

/** Releases the held keys whenever the PC has lost them, or the page could miss their release. */
export function guardHeldKeys() {
  linkEvents.addEventListener("change", followReport);
  linkEvents.addEventListener("unavailable", onPcUnavailable);
  pauseEvents.addEventListener("loss", () => {
    for (const key of [...heldKeys].reverse()) if (key !== retryKey) release(key);
  });
  pauseEvents.addEventListener("change", () => isPaused() || (retryKey = undefined));
  window.addEventListener("blur", releaseAllKeys);
  window.addEventListener("pagehide", () => {
    releaseAllKeys();
    disconnect();
  });
  document.addEventListener("visibilitychange", releaseAllKeys);
}
