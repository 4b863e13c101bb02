// Tells a tap from the other things that a finger or a pen does: a swipe, a rest, a touch with two
// fingers, and a touch that stops a scroll.

/**
 * @typedef {object} Finger
 * @property {PointerEvent} down
 * @property {Element} target
 * @property {boolean} isStray It stopped a scroll, or landed on a disabled button.
 * @property {boolean} hasSlid
 * @property {Finger[]} partners The fingers that landed at the same moment.
 * @property {boolean} isDown
 * @property {number} [liftedAt] A touch that the browser has cancelled lacks it.
 */

// Our choice: a touch that goes further or lasts longer is not a tap.
export const MAX_TAP_PX = 12;
export const MAX_TAP_MS = 700;
/** Our choice: two thumbs that type in turn land further apart. */
const SAME_MOMENT_MS = 25;
// Our choice: how long a scroll counts as going on after its last step, and after its reported end.
// A busy page misses steps, and the end may be reported just before the touch that caused it.
const AFTER_STEP_MS = 400;
const AFTER_END_MS = 100;

/** Fires "change" when a finger slides or leaves. */
export const fingerEvents = new EventTarget();
/** The fingers that are down, by their pointer's id. @type {Map<number, Finger>} */
const fingers = new Map();
/** The finger that may make the next click. @type {Finger | undefined} */
let latest;
/** Where the user last began to scroll. Scrolls that the page makes by itself do not count. @type {Node | undefined} */
let swiped;
let scrollsUntil = 0;

/**
 * @param {MouseEvent} from
 * @param {MouseEvent} to
 */
export function distance(from, to) {
  return Math.hypot(to.screenX - from.screenX, to.screenY - from.screenY);
}

/**
 * Undefined for a mouse.
 * @param {PointerEvent} event
 */
export function fingerOf({ pointerId }) {
  return fingers.get(pointerId);
}

/**
 * Whether the finger has only come down and stayed there, and perhaps lifted.
 * @param {Finger} finger
 */
export function isStill({ isStray, hasSlid, isDown, liftedAt }) {
  return !isStray && !hasSlid && (isDown || liftedAt !== undefined);
}

/**
 * Whether the finger has lifted soon, and where it landed.
 * @param {Finger} finger
 */
export function isBrief(finger) {
  return isStill(finger) && (finger.liftedAt ?? Infinity) - finger.down.timeStamp < MAX_TAP_MS;
}

/** @param {Finger} finger */
export function isTap(finger) {
  return isBrief(finger) && finger.partners.length === 0;
}

/**
 * A keyboard or a screen reader clicks with no pointer.
 * @param {MouseEvent} click
 */
export function isByFinger(click) {
  return click.detail > 0 && latest !== undefined;
}

/**
 * Calls `onClick` for each click, unless a finger made it with anything but a tap.
 * @param {HTMLElement} button
 * @param {(click: MouseEvent) => void} onClick
 */
export function listenForClicks(button, onClick) {
  button.addEventListener("click", (click) => {
    if (!isByFinger(click) || (latest && button.contains(latest.target) && isTap(latest))) onClick(click);
  });
}

/** @param {PointerEvent} down */
function land(down) {
  latest = undefined;
  if (down.pointerType === "mouse" || !(down.target instanceof Element)) return;
  // A first finger means that the others have left unseen, as under a dialog.
  if (down.isPrimary) [...fingers.values()].forEach((finger) => leave(finger.down));
  const stopsScroll = down.timeStamp < scrollsUntil;
  if (!stopsScroll) swiped = undefined;
  const isStray = stopsScroll || down.button !== 0 || down.target.closest(":disabled") !== null;
  const partners = [...fingers.values()].filter((other) => down.timeStamp - other.down.timeStamp < SAME_MOMENT_MS);
  latest = { down, target: down.target, isStray, hasSlid: false, partners, isDown: true };
  for (const other of partners) other.partners.push(latest);
  fingers.set(down.pointerId, latest);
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
  if (target instanceof Node) swiped = target;
}

/** @param {Event} event */
function followScroll({ type, target }) {
  if (!swiped || !(target instanceof Node) || !target.contains(swiped)) return;
  scrollsUntil = performance.now() + (type === "scroll" ? AFTER_STEP_MS : AFTER_END_MS);
}

const first = { capture: true, passive: true };
document.addEventListener("pointerdown", land, first);
document.addEventListener("pointermove", slide, first);
document.addEventListener("pointerup", leave, first);
document.addEventListener("pointercancel", leave, first);
// The browser cancels a touch when it takes it for a scroll.
for (const kind of ["pointercancel", "wheel"]) document.addEventListener(kind, beginScroll, first);
for (const kind of ["scroll", "scrollend"]) document.addEventListener(kind, followScroll, first);
document.addEventListener("click", () => (latest = undefined));
