// The keys that this page holds down.

import { disconnect, isSettled, linkEvents, report, send, unconfirmedPresses } from "./link.js";
import { flash } from "./notice.js";
import { isPaused, pause, pauseEvents } from "./pause.js";

// A PS/2 keyboard's defaults: a delay of 500 ms, and about 11 repeats a second.
const REPEAT_DELAY_MS = 500;
const REPEAT_PERIOD_MS = 90;
/** Our choice: twice the 5 s for which a key can wait in the keyboard's buffer. */
const MAX_BUFFERED_MS = 10_000;
const PC_LOST_KEY = "A key was lost, because the PC was not taking keys";

/** @type {Set<string>} */
export const held = new Set();
/** Fires "change" when `held` does. */
export const heldKeysChanges = new EventTarget();
/** The held modifiers that no finger is on. They go up after the next key or click. @type {Set<string>} */
export const latched = new Set();
/** The held keys that go down when the PC takes keys again, as on a real keyboard. @type {Set<string>} */
export const waiting = new Set();
let lastPress = { key: "", sentAt: -Infinity, hadModifier: false };
/**
 * The key that gets through the pause. People press a key such as Del again and again while the PC
 * starts, and the first presses are lost.
 * @type {string | undefined}
 */
let retryKey;

/** @param {string} key */
export function isModifier(key) {
  return /^(Shift|Control|Alt|Meta)(Left|Right)$/.test(key);
}

/**
 * The keys that open a BIOS's set-up or a boot menu.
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
  lastPress = { key, sentAt: performance.now(), hadModifier: [...held].some(isModifier) };
  return send("press", key, at);
}

/**
 * If the PC is still not ready, the daemon refuses the keys, and typing pauses.
 * @param {number} at
 */
export function sendWaitingKeys(at) {
  if (waiting.size === 0) return;
  for (const key of waiting) {
    waiting.delete(key);
    sendPress(key, at);
  }
  heldKeysChanges.dispatchEvent(new Event("change"));
}

/**
 * @param {string} key
 * @param {number} at When the key was struck. A busy page may learn of it much later.
 */
export function press(key, at) {
  if (key !== retryKey) retryKey = undefined;
  if (isPaused() && !retryKey) return flash();
  if (held.has(key)) return;
  if (report?.blocked === "unavailable") waiting.add(key);
  else if (!sendPress(key, at)) return;
  held.add(key);
  heldKeysChanges.dispatchEvent(new Event("change"));
}

/**
 * @param {string} key
 * @param {number} at
 */
export function repeat(key, at) {
  if (held.has(key) && !waiting.has(key)) send("repeat", key, at);
}

/**
 * A key that still waits for the PC is never sent.
 * @param {string} key
 */
export function release(key) {
  if (!held.delete(key)) return;
  latched.delete(key);
  waiting.delete(key);
  send("release", key, performance.now());
  heldKeysChanges.dispatchEvent(new Event("change"));
  if (!isModifier(key)) releaseLatched();
}

/**
 * The user has let go of a key. A key that waits is tried now, or it would be lost unnoticed, or
 * arrive without its modifier.
 * @param {string} key
 * @param {number} at
 */
export function lift(key, at) {
  const endsWait = waiting.has(key) || isModifier(key);
  if (endsWait && ![...waiting].every(isModifier)) sendWaitingKeys(at);
  release(key);
}

export function releaseLatched() {
  [...latched].forEach(release);
}

export function releaseAll() {
  [...held].reverse().forEach(release);
}

/**
 * @param {string[]} keys
 * @param {number} at
 */
export function tap(keys, at) {
  for (const key of keys) press(key, at);
  for (const key of keys.toReversed()) lift(key, at);
}

/**
 * Presses a key, and repeats it as a keyboard would. Returns the function that releases it, which
 * takes the time if the user has let go.
 * @param {string} key
 * @param {number} at
 * @returns {(liftedAt?: number) => void}
 */
export function hold(key, at) {
  const again = () => {
    repeat(key, performance.now());
    timer = setTimeout(again, REPEAT_PERIOD_MS);
  };
  let timer = setTimeout(again, REPEAT_DELAY_MS);
  press(key, at);
  return (liftedAt) => {
    clearTimeout(timer);
    if (liftedAt === undefined) release(key);
    else lift(key, liftedAt);
  };
}

/**
 * @param {string} modifier
 * @param {number} at
 */
export function latch(modifier, at) {
  if (held.has(modifier)) return;
  press(modifier, at);
  if (held.has(modifier)) latched.add(modifier);
}

/**
 * @param {string} modifier
 * @param {number} at
 */
export function toggleLatch(modifier, at) {
  if (held.has(modifier)) release(modifier);
  else latch(modifier, at);
}

/**
 * If these keys would complete Ctrl+Alt+Del, asks the user, sends the chord after a yes, and returns true.
 * @param {string[]} keys
 */
export function asksToRestart(...keys) {
  const all = [...new Set([...held, ...keys])];
  const del = all.find((key) => key === "Delete" || key === "NumpadDecimal");
  const has = (/** @type {string} */ name) => all.some((key) => key.startsWith(name));
  if (!del || !has("Control") || !has("Alt") || isPaused()) return false;
  releaseAll();
  if (confirm("Ctrl+Alt+Del may restart the PC. Send it?")) tap([...all.filter(isModifier), del], performance.now());
  return true;
}

/** The daemon has refused a press, or has lost keys from its buffer. It does not say which. */
function followUnavailable() {
  const { key, sentAt, hadModifier } = lastPress;
  // Every client is told of a loss from the buffer, whoever typed those keys.
  if (performance.now() - sentAt > MAX_BUFFERED_MS) return;
  const suspects = unconfirmedPresses();
  const canRetry = isSetupKey(key) && !hadModifier && suspects.every((suspect) => suspect === key);
  if (canRetry && held.has(key) && !waiting.has(key)) {
    waiting.add(key);
    heldKeysChanges.dispatchEvent(new Event("change"));
    if (suspects.length === 1) return;
  }
  if (!isPaused()) retryKey = canRetry ? key : undefined;
  pause(PC_LOST_KEY);
}

/** A lock-out, a cancel or a lost connection releases keys on the PC, and the page must follow. */
function followReport() {
  // A modifier that a finger is on is no loss, because the daemon presses it again with the next key.
  const isMissed = (/** @type {string} */ key) => latched.has(key) || !isModifier(key);
  if (!report) {
    if ([...held].some(isMissed)) pause("The connection failed, so the keys that you held were released");
    return releaseAll();
  }
  const down = [...held].filter((key) => !waiting.has(key));
  // A key that seemed refused is down, so the error was about earlier keys.
  if (isSettled() && report.held > down.length) pause(PC_LOST_KEY);
  if (isSettled() && report.held < down.length && down.some(isMissed)) {
    pause("The keys that you held down were released");
    releaseAll();
  }
  if (report.blocked !== "unavailable") sendWaitingKeys(performance.now());
}

export function guardHeldKeys() {
  linkEvents.addEventListener("change", followReport);
  linkEvents.addEventListener("unavailable", followUnavailable);
  pauseEvents.addEventListener("pause", () => [...held].reverse().filter((key) => key !== retryKey).forEach(release));
  pauseEvents.addEventListener("change", () => isPaused() || (retryKey = undefined));
  window.addEventListener("blur", releaseAll);
  window.addEventListener("pagehide", () => {
    releaseAll();
    disconnect();
  });
  document.addEventListener("visibilitychange", releaseAll);
}
