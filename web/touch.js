// Tells a tap from the other things that a finger or a pen does: a swipe, a rest, a touch with two
// fingers, and a touch that stops a scroll.

/**
 * @typedef {object} Finger
 * @property {PointerEvent} down The event with which the finger landed.
 * @property {Element} target
 * @property {boolean} isStray The finger stopped a scroll or landed on a disabled button, so it presses nothing.
 * @property {boolean} hasSlid
 * @property {Finger[]} partners The fingers that landed at the same moment.
 * @property {boolean} isDown
 * @property {number} [liftedAt] This stays undefined if the browser cancels the touch.
 */

// A touch that goes further or lasts longer than this is not a tap.
export const MAX_TAP_PX = 12;
export const MAX_TAP_MS = 700;
/** Fingers that land within this time are one touch, as of a palm. Two thumbs that type in turn are slower. */
const SAME_MOMENT_MS = 25;
/** A scroll counts as going on for this long after each step, because a busy page misses steps. */
const AFTER_SCROLL_STEP_MS = 400;
/** The browser may report a scroll's end this long before the touch that stopped it. */
const AFTER_SCROLL_END_MS = 100;

/** Fires "change" when a finger slides or leaves. */
export const fingerEvents = new EventTarget();
/** The fingers that are down, by their pointer's id. @type {Map<number, Finger>} */
const fingers = new Map();
/** The finger that may make the next click. @type {Finger | undefined} */
let lastFinger;
/** Where the user last began to scroll. Scrolls that the page makes by itself do not count. @type {Node | undefined} */
let scrollOrigin;
let scrollsUntil = 0;

/**
 * @param {MouseEvent} from
 * @param {MouseEvent} to
 */
export function distance(from, to) {
  return Math.hypot(to.screenX - from.screenX, to.screenY - from.screenY);
}

/**
 * Returns undefined if the event comes from a mouse.
 * @param {PointerEvent} event
 */
export function fingerOf({ pointerId }) {
  return fingers.get(pointerId);
}

/**
 * Whether the finger is still where it landed, or has lifted there. A stray or cancelled finger has not.
 * @param {Finger} finger
 */
export function hasStayedPut({ isStray, hasSlid, isDown, liftedAt }) {
  return !isStray && !hasSlid && (isDown || liftedAt !== undefined);
}

/**
 * Whether the finger lifted soon, at the place where it landed.
 * @param {Finger} finger
 */
export function isBrief(finger) {
  return hasStayedPut(finger) && (finger.liftedAt ?? Infinity) - finger.down.timeStamp < MAX_TAP_MS;
}

/** @param {Finger} finger */
export function isTap(finger) {
  return isBrief(finger) && finger.partners.length === 0;
}

/**
 * Whether a finger made this click. A click by a keyboard or a screen reader has a `detail` of 0.
 * @param {MouseEvent} click
 */
export function isByFinger(click) {
  return click.detail > 0 && lastFinger !== undefined;
}

/**
 * Calls `onClick` for each click, unless a finger made it with anything but a tap.
 * @param {HTMLElement} button
 * @param {(click: MouseEvent) => void} onClick
 */
export function listenForClicks(button, onClick) {
  button.addEventListener("click", (click) => {
    if (!isByFinger(click) || (lastFinger && button.contains(lastFinger.target) && isTap(lastFinger))) onClick(click);
  });
}

/** @param {PointerEvent} down */
function land(down) {
  lastFinger = undefined;
  if (down.pointerType === "mouse" || !(down.target instanceof Element)) return;
  // A primary finger is the only one down. So any others have lifted unseen, as while a dialog was open.
  if (down.isPrimary) [...fingers.values()].forEach((finger) => leave(finger.down));
  const stopsScroll = down.timeStamp < scrollsUntil;
  if (!stopsScroll) scrollOrigin = undefined;
  const isStray = stopsScroll || down.button !== 0 || down.target.closest(":disabled") !== null;
  const partners = [...fingers.values()].filter((other) => down.timeStamp - other.down.timeStamp < SAME_MOMENT_MS);
  lastFinger = { down, target: down.target, isStray, hasSlid: false, partners, isDown: true };
  for (const other of partners) other.partners.push(lastFinger);
  fingers.set(down.pointerId, lastFinger);
}

/** @param {PointerEvent} event */
function slide(event) {
  const finger = fingerOf(event);
  if (!finger || finger.hasSlid || distance(finger.down, event) <= MAX_TAP_PX) return;
  finger.hasSlid = true;
  fingerEvents.dispatchEvent(new Event("change"));
}

/** @param {PointerEvent} event */
function leave(event) {
  const finger = fingerOf(event);
  if (!finger) return;
  fingers.delete(event.pointerId);
  finger.isDown = false;
  if (event.type === "pointerup") finger.liftedAt = event.timeStamp;
  fingerEvents.dispatchEvent(new Event("change"));
}

/** @param {Event} event */
function beginScroll({ target }) {
  if (target instanceof Node) scrollOrigin = target;
}

/** @param {Event} event */
function followScroll({ type, target }) {
  if (!scrollOrigin || !(target instanceof Node) || !target.contains(scrollOrigin)) return;
  scrollsUntil = performance.now() + (type === "scroll" ? AFTER_SCROLL_STEP_MS : AFTER_SCROLL_END_MS);
}

const beforeOthers = { capture: true, passive: true };
document.addEventListener("pointerdown", land, beforeOthers);
document.addEventListener("pointermove", slide, beforeOthers);
document.addEventListener("pointerup", leave, beforeOthers);
document.addEventListener("pointercancel", leave, beforeOthers);
// The browser cancels a touch when it takes it for a scroll.
for (const kind of ["pointercancel", "wheel"]) document.addEventListener(kind, beginScroll, beforeOthers);
for (const kind of ["scroll", "scrollend"]) document.addEventListener(kind, followScroll, beforeOthers);
document.addEventListener("click", () => (lastFinger = undefined));
