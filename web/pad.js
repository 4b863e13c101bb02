// The pad that moves the pointer, and the buttons under it. A tap or a click on the pad is never sent,
// unless the pad has captured the user's mouse. A finger drags by staying on "Left" while another slides.

import { useTouchedModifiers } from "./board.js";
import { linkEvents, report } from "./link.js";
import { latch } from "./live.js";
import {
  clickButton, heldButtons, mouseEvents, move, pressButton, releaseAllButtons, releaseButton, scroll, whyMouseIsBlocked,
} from "./mouse.js";
import { pauseEvents, warn, withdrawWarning } from "./notice.js";
import { DOUBLE_CLICK_MS, byId, showMessage, toSentence } from "./page.js";
import { MAX_TAP_PX, distance, fingerOf, hasStayedPut, isByFinger, isTap } from "./touch.js";

/** The daemon's name for each value of a MouseEvent's `button`. */
const BUTTONS = ["left", "middle", "right", "back", "forward"];
const ON_SCREEN_BUTTONS = BUTTONS.slice(0, 3);
/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** @type {Record<string, number>} */
const WHEEL_KEYS = { PageUp: 1, PageDown: -1 };
const ARROW_COUNTS = 10;
/** Browsers report a notch as about this many pixels, or as 3 lines. */
const NOTCH_PX = 120;
/** A turn of over this part of a notch counts as a whole one, because some systems report only 53 pixels. */
const MIN_WHEEL_STEP = 0.4;
const NO_CAPTURE = "The browser did not let the pad capture your mouse. Try again, or drag on the pad";

const pad = byId("pad");
/**
 * The finger or the mouse that is down on the pad.
 * @type {{start: PointerEvent, last: PointerEvent, isSliding: boolean} | undefined}
 */
let stroke;
/**
 * What is down on an on-screen button, by its pointer's id. A mouse has no `finger`.
 * @type {Map<number, {finger?: import("./touch.js").Finger, button?: string, isHolding: boolean}>}
 */
const pointersOnButtons = new Map();
/** The fractions of a count and of a notch that have not been sent. They are added to the next event. */
let [fractionX, fractionY, fractionOfNotch] = [0, 0, 0];
let capturedAt = Infinity;
/** The page has asked the browser to begin or end the capture, and has no answer yet. */
let isCaptureChanging = false;

const isCaptured = () => document.pointerLockElement === pad;

/** @returns {import("./page.js").Message} */
function hint() {
  const why = whyMouseIsBlocked();
  if (why) return [toSentence(why), report ? "warn" : "bad"];
  if (isCaptured()) return ["Your mouse and your keys go to the PC. Press Esc to stop.", "active"];
  if (pad.matches(":focus")) return ["Arrow keys move, with Shift slowly. Page Up and Page Down scroll.", "active"];
  if (matchMedia("(pointer: coarse)").matches) return ["Slide here to move the pointer. A tap does not click.", "dim"];
  return ["Drag here to move the pointer, or click to capture your mouse", "dim"];
}

function showPad() {
  // The pad stays while there is no connection, so that nothing moves under a finger.
  if (report) byId("mouse").hidden = !report.mouse;
  showMessage("pad-hint", hint());
}

/**
 * @param {number} dx
 * @param {number} dy
 * @param {number} at
 */
function moveBy(dx, dy, at) {
  const [x, y] = [fractionX + dx, fractionY + dy];
  [fractionX, fractionY] = [x % 1, y % 1];
  move(Math.trunc(x), Math.trunc(y), at);
}

/** @param {PointerEvent} event */
function startStroke(event) {
  if (isCaptured() || isCaptureChanging || event.button !== 0 || stroke) return;
  stroke = { start: event, last: event, isSliding: false };
  pad.setPointerCapture(event.pointerId);
}

/** @param {PointerEvent} event */
function continueStroke(event) {
  if (stroke?.start.pointerId !== event.pointerId) return;
  const { start, last } = stroke;
  stroke.isSliding ||= distance(start, event) > MAX_TAP_PX;
  if (hasUndecidedFinger()) {
    // The motion is kept back until it is clearly a slide, so that a press lands where it was aimed.
    if (distance(last, event) <= MAX_TAP_PX) return;
    startDrag(event.timeStamp);
  }
  // `startDrag` has ended the stroke if its press was refused.
  if (stroke) stroke.last = event;
  moveBy(event.clientX - last.clientX, event.clientY - last.clientY, event.timeStamp);
}

/** @param {PointerEvent} event */
function endStroke(event) {
  if (stroke?.start.pointerId !== event.pointerId) return;
  const { start, isSliding } = stroke;
  stroke = undefined;
  // A short drag is a fine move, and must not capture the mouse.
  const isClick = !isSliding && distance(start, event) < 2;
  if (event.type !== "pointerup" || event.pointerType !== "mouse" || !isClick || whyMouseIsBlocked()) return;
  isCaptureChanging = true;
  // A failure is handled as the event "pointerlockerror", because older browsers return no promise.
  Promise.resolve(pad.requestPointerLock()).catch(() => {});
}

function followCapture() {
  if (isCaptured()) {
    capturedAt = performance.now();
    withdrawWarning("capture");
    byId("capture").focus({ preventScroll: true });
  } else {
    capturedAt = Infinity;
    releaseAllButtons();
    // If the page ended the capture, the focus stays, so that the user's next keys press none of its buttons.
    if (!isCaptureChanging) byId("capture").blur();
  }
  isCaptureChanging = false;
  showPad();
}

/** @param {MouseEvent} event */
function mouseDown(event) {
  // The focus stays where it is, so that a key can be held for a click.
  event.preventDefault();
  // The second half of a double click on the pad is not meant for the PC.
  if (event.timeStamp - capturedAt < DOUBLE_CLICK_MS || !isCaptured()) return;
  const button = BUTTONS[event.button];
  if (report?.mouse?.buttons.includes(button)) pressButton(button, event.timeStamp);
}

/** @param {MouseEvent} event */
function mouseUp(event) {
  if (!isCaptured()) return;
  // A side button must not make the browser leave the page.
  event.preventDefault();
  releaseButton(BUTTONS[event.button]);
}

/** @param {WheelEvent} event */
function turnWheel(event) {
  // The wheel counts only while the pad is in use, because the pad can pass under the pointer as the page scrolls.
  if (!isCaptured() && !stroke && !pad.matches(":focus")) return;
  event.preventDefault();
  const notches = -event.deltaY / (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? NOTCH_PX : 3);
  // A wheel sends whole notches, and a touchpad many small parts.
  const whole = Math.sign(notches) * Math.max(1, Math.round(Math.abs(notches)));
  const sum = Math.abs(notches) > MIN_WHEEL_STEP ? whole : fractionOfNotch + notches;
  fractionOfNotch = sum % 1;
  scroll(Math.trunc(sum), event.timeStamp);
}

/** @param {KeyboardEvent} event */
function keyDown(event) {
  const { key, timeStamp: at } = event;
  if (event.altKey || event.ctrlKey || event.metaKey || !(key in ARROWS || key in WHEEL_KEYS)) return;
  event.preventDefault();
  if (key in WHEEL_KEYS) return scroll(WHEEL_KEYS[key], at);
  const [dx, dy] = ARROWS[key].map((step) => step * (event.shiftKey ? 1 : ARROW_COUNTS));
  move(dx, dy, at);
}

/** Whether a finger is on a button, and may yet click or drag where the pointer is now. */
function hasUndecidedFinger() {
  return [...pointersOnButtons.values()].some(({ finger, isHolding }) => finger && hasStayedPut(finger) && !isHolding);
}

/** @param {number} at */
function latchTouchedModifiers(at) {
  for (const { code } of useTouchedModifiers()) latch(code, at);
}

/**
 * Runs when a finger begins to slide on the pad. Another finger on "Left" then presses that button. A
 * finger on any other button was only resting.
 * @param {number} at
 */
function startDrag(at) {
  for (const [id, pointer] of pointersOnButtons) {
    if (!pointer.finger || pointer.isHolding) continue;
    pointer.isHolding = pointer.button === "left" && hasStayedPut(pointer.finger);
    if (pointer.isHolding) {
      latchTouchedModifiers(at);
      pressButton("left", at);
    } else {
      pointersOnButtons.delete(id);
    }
  }
}

/**
 * Uses pointer events, because the browser makes no click of a tap while another finger is down.
 * @param {HTMLElement} control
 * @param {(at: number) => void} onTap
 * @param {string} [button] The mouse button that the control can hold down.
 */
function setUpButton(control, onTap, button) {
  control.addEventListener("pointerdown", (down) => {
    if (down.button !== 0 || control.matches(":disabled")) return;
    control.setPointerCapture(down.pointerId);
    const finger = fingerOf(down);
    const isHolding = !finger && button !== undefined;
    pointersOnButtons.set(down.pointerId, { finger, button, isHolding });
    if (isHolding) pressButton(button, down.timeStamp);
  });
  control.addEventListener("pointerup", ({ pointerId, timeStamp }) => {
    const { finger, isHolding } = pointersOnButtons.get(pointerId) ?? {};
    if (!finger || isHolding || !isTap(finger)) return;
    latchTouchedModifiers(timeStamp);
    onTap(timeStamp);
  });
  control.addEventListener("lostpointercapture", ({ pointerId }) => {
    if (button && pointersOnButtons.get(pointerId)?.isHolding) releaseButton(button);
    pointersOnButtons.delete(pointerId);
  });
  control.addEventListener("click", (click) => {
    const wasHeldByMouse = click.detail > 0 && button !== undefined;
    if (!isByFinger(click) && !wasHeldByMouse) onTap(click.timeStamp);
  });
  // A held Enter must not click again and again.
  control.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
  // The button must not take the focus, or the next Enter would click again.
  control.addEventListener("mousedown", (event) => event.preventDefault());
}

function showButtons() {
  for (const button of ON_SCREEN_BUTTONS) {
    const control = byId(`mouse-${button}`);
    control.classList.toggle("held", heldButtons.has(button));
    if (report?.mouse) control.toggleAttribute("disabled", !report.mouse.buttons.includes(button));
  }
  byId("mouse-hold").ariaPressed = String(heldButtons.has("left"));
  if (!report?.mouse) return;
  for (const id of ["scroll-up", "scroll-down"]) byId(id).toggleAttribute("disabled", !report.mouse.wheel);
}

function setUpButtons() {
  for (const button of ON_SCREEN_BUTTONS) setUpButton(byId(`mouse-${button}`), (at) => clickButton(button, at), button);
  setUpButton(byId("mouse-hold"), (at) => (heldButtons.has("left") ? releaseButton("left") : pressButton("left", at)));
  setUpButton(byId("scroll-up"), (at) => scroll(1, at));
  setUpButton(byId("scroll-down"), (at) => scroll(-1, at));
  linkEvents.addEventListener("change", showButtons);
  mouseEvents.addEventListener("change", showButtons);
}

export function setUpPad() {
  setUpButtons();
  pad.addEventListener("pointerdown", startStroke);
  pad.addEventListener("pointermove", continueStroke);
  pad.addEventListener("pointerup", endStroke);
  pad.addEventListener("lostpointercapture", endStroke);
  pad.addEventListener("mousemove", ({ movementX, movementY, timeStamp }) => {
    if (isCaptured()) moveBy(movementX, movementY, timeStamp);
  });
  pad.addEventListener("mousedown", mouseDown);
  pad.addEventListener("mouseup", mouseUp);
  pad.addEventListener("wheel", turnWheel, { passive: false });
  pad.addEventListener("keydown", keyDown);
  for (const kind of ["focus", "blur"]) pad.addEventListener(kind, showPad);
  byId("mouse").addEventListener("contextmenu", (event) => event.preventDefault());
  document.addEventListener("pointerlockchange", followCapture);
  document.addEventListener("pointerlockerror", () => {
    isCaptureChanging = false;
    warn("capture", NO_CAPTURE);
  });
  linkEvents.addEventListener("change", showPad);
  pauseEvents.addEventListener("change", showPad);
  mouseEvents.addEventListener("release-all", () => {
    pointersOnButtons.clear();
    stroke = undefined;
    if (!isCaptured()) return;
    isCaptureChanging = true;
    document.exitPointerLock();
  });
}
