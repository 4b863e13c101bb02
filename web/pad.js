// The pad, which moves the pointer. No tap or click on it is ever sent, unless it has captured the mouse.

import { linkEvents, report } from "./link.js";
import {
  dropButtons, guardHeldButtons, mouseEvents, move, pressButton, releaseButton, scroll, whyBlocked,
} from "./mouse.js";
import { warn, withdraw } from "./notice.js";
import { drawButtons, hasUndecidedFinger, startDrag } from "./pad-buttons.js";
import { DOUBLE_CLICK_MS, byId, setText, toSentence } from "./page.js";
import { pauseEvents } from "./pause.js";
import { MAX_TAP_PX, distance } from "./touch.js";

/** By a MouseEvent's `button`. */
const BUTTONS = ["left", "middle", "right", "back", "forward"];
/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
/** @type {Record<string, number>} */
const WHEEL_KEYS = { PageUp: 1, PageDown: -1 };
const ARROW_COUNTS = 10;
/** Browsers report a notch as about this many pixels, or as 3 lines. */
const NOTCH_PX = 120;
/** Our choice, in notches: some systems report only 53 pixels for one. */
const MIN_WHEEL_STEP = 0.4;
const NO_CAPTURE = "The browser did not let the pad capture your mouse. Try again, or drag on the pad";

const pad = byId("pad");
/**
 * The finger or the mouse that is down on the pad.
 * @type {{start: PointerEvent, last: PointerEvent, isSliding: boolean} | undefined}
 */
let stroke;
/** The parts of a count, and of a notch, that have not been sent. */
let [restX, restY, restNotches] = [0, 0, 0];
let capturedAt = Infinity;
/** The page has asked the browser to begin or end the capture, and has no answer yet. */
let isAsking = false;

const isCaptured = () => document.pointerLockElement === pad;

/** @returns {[text: string, tone: string]} */
function hint() {
  const why = whyBlocked();
  if (why) return [toSentence(why), report ? "warn" : "bad"];
  if (isCaptured()) return ["Your mouse and your keys go to the PC. Press Esc to stop.", "active"];
  if (pad.matches(":focus")) return ["Arrow keys move, with Shift slowly. Page Up and Page Down scroll.", "active"];
  if (matchMedia("(pointer: coarse)").matches) return ["Slide here to move the pointer. A tap does not click.", "dim"];
  return ["Drag here to move the pointer, or click to capture your mouse", "dim"];
}

function showPad() {
  // It stays while there is no connection, so that nothing moves under a finger.
  if (report) byId("mouse").hidden = !report.mouse;
  const [text, tone] = hint();
  setText(byId("pad-hint"), text);
  byId("pad-hint").className = tone;
}

/**
 * @param {number} dx
 * @param {number} dy
 * @param {number} at
 */
function moveBy(dx, dy, at) {
  const [x, y] = [restX + dx, restY + dy];
  [restX, restY] = [x % 1, y % 1];
  move(Math.trunc(x), Math.trunc(y), at);
}

/** @param {PointerEvent} event */
function startStroke(event) {
  if (isCaptured() || isAsking || event.button !== 0 || stroke) return;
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
  // A press of a button can end the stroke.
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
  if (event.type !== "pointerup" || event.pointerType !== "mouse" || !isClick || whyBlocked()) return;
  isAsking = true;
  // The failure is also an event, and older browsers have only that.
  Promise.resolve(pad.requestPointerLock()).catch(() => {});
}

function followCapture() {
  if (isCaptured()) {
    capturedAt = performance.now();
    withdraw("capture");
    byId("capture").focus({ preventScroll: true });
  } else {
    capturedAt = Infinity;
    dropButtons();
    // If the user did not end it, the keys that follow must not press the page's buttons.
    if (!isAsking) byId("capture").blur();
  }
  isAsking = false;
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
  // Otherwise a side button would leave the page.
  event.preventDefault();
  releaseButton(BUTTONS[event.button]);
}

/** @param {WheelEvent} event */
function turnWheel(event) {
  // The pad can pass under the pointer while the page scrolls.
  if (!isCaptured() && !stroke && !pad.matches(":focus")) return;
  event.preventDefault();
  const notches = -event.deltaY / (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? NOTCH_PX : 3);
  // A wheel sends whole notches, and a touchpad many small parts.
  const whole = Math.sign(notches) * Math.max(1, Math.round(Math.abs(notches)));
  const sum = Math.abs(notches) > MIN_WHEEL_STEP ? whole : restNotches + notches;
  restNotches = sum % 1;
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

export function setUpPad() {
  guardHeldButtons();
  drawButtons();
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
    isAsking = false;
    warn("capture", NO_CAPTURE);
  });
  linkEvents.addEventListener("change", showPad);
  pauseEvents.addEventListener("change", showPad);
  mouseEvents.addEventListener("drop", () => {
    stroke = undefined;
    if (!isCaptured()) return;
    isAsking = true;
    document.exitPointerLock();
  });
}
