// Fingers on the on-screen keys. A key is typed when its finger lifts, since until then the touch
// may become a swipe. Keys are typed in the order in which their fingers landed.

import { linkEvents, report } from "./link.js";
import { asksToRestart, hold, isModifier, isSetupKey, latch, tap, toggleLatch } from "./live.js";
import { pause } from "./pause.js";
import { MAX_TAP_MS, fingerEvents, isBrief, isStill } from "./touch.js";

/** @import { Finger } from "./touch.js" */

/**
 * @typedef {object} KeyTouch
 * @property {string} code
 * @property {Finger} finger
 * @property {KeyTouch[]} modifiers Those that other fingers were on when this one landed.
 * @property {boolean} [isUsed] Its modifier was meant for another key, so it does not latch.
 * @property {boolean} [isResting]
 * @property {boolean} [hasSeenPcStop] The PC has not been taking keys at some time in this touch.
 * @property {(liftedAt?: number) => void} [endHold]
 */

/** Our choice: a key that follows another this soon is a part of the same command. */
const MID_COMMAND_MS = 3000;

/** In the order in which they landed. @type {KeyTouch[]} */
let touches = [];
let typedAt = -Infinity;

/** The modifiers that fingers are on, for a key or a click that is about to begin. */
export function useTouchedModifiers() {
  const modifiers = touches.filter(({ code, finger }) => isModifier(code) && finger.isDown);
  for (const modifier of modifiers) modifier.isUsed = true;
  return modifiers;
}

/**
 * @param {string} code
 * @param {Finger} finger
 */
export function touchKey(code, finger) {
  if (finger.isStray) return;
  /** @type {KeyTouch} */
  const touch = { code, finger, modifiers: isModifier(code) ? [] : useTouchedModifiers() };
  touches.push(touch);
  finger.target.classList.add("touched");
  setTimeout(() => {
    touch.isResting = true;
    update();
  }, MAX_TAP_MS);
  update();
}

/** @param {KeyTouch} touch */
function landedAlone({ finger, modifiers }) {
  return finger.partners.every((partner) => modifiers.some((modifier) => modifier.finger === partner));
}

/**
 * Returns false if the page has asked a question in place of the key.
 * @param {KeyTouch} touch
 * @param {number} at
 */
function prepare({ code, modifiers }, at) {
  for (const modifier of modifiers) latch(modifier.code, at);
  if (!asksToRestart(code)) return true;
  // What was tapped before the answer must not follow it.
  touches.forEach(forget);
  return false;
}

/** @param {KeyTouch} touch */
function type(touch) {
  const { code, finger } = touch;
  const at = finger.liftedAt ?? 0;
  if (touch.isUsed || !isStill(finger)) return;
  if (!isBrief(finger) || !landedAlone(touch)) {
    const why = isBrief(finger) ? "two fingers landed at once" : "the touch was too long";
    // In the middle of a command, the touch was probably meant as a key, and the rest must not follow.
    const followsKey = typedAt < finger.down.timeStamp && at - typedAt < MID_COMMAND_MS;
    if (followsKey) pause(`A key was not sent, because ${why}`);
    return;
  }
  typedAt = at;
  if (!prepare(touch, at)) return;
  if (isModifier(code)) toggleLatch(code, at);
  else tap([code], at);
}

/**
 * A resting finger presses nothing, except a key such as Del while the PC starts.
 * @param {KeyTouch} touch
 */
function holdThroughStart(touch) {
  touch.hasSeenPcStop ||= report?.blocked === "unavailable";
  const isMeant = touch.isResting && touch.hasSeenPcStop && isSetupKey(touch.code) && landedAlone(touch);
  if (!isMeant || touch.endHold) return;
  if (prepare(touch, performance.now())) touch.endHold = hold(touch.code, performance.now());
}

/** @param {KeyTouch} touch */
function forget(touch) {
  touches = touches.filter((other) => other !== touch);
  touch.finger.target.classList.remove("touched");
  touch.endHold?.(touch.finger.liftedAt);
}

function update() {
  let mustWait = false;
  for (const touch of touches) {
    const { code, finger } = touch;
    if (!touches.includes(touch)) continue;
    // A thumb that holds a modifier for long may drift.
    if (finger.isDown && (isStill(finger) || isModifier(code))) {
      mustWait ||= !touch.isResting && !touch.isUsed;
      if (touch.isResting && !isModifier(code)) finger.target.classList.remove("touched");
      holdThroughStart(touch);
    } else if (!mustWait || touch.endHold) {
      forget(touch);
      if (!touch.endHold) type(touch);
    }
  }
}

fingerEvents.addEventListener("change", update);
linkEvents.addEventListener("change", update);
