// The buttons under the pad. A finger clicks with a tap, and drags by staying on "Left" while another slides.

import { useTouchedModifiers } from "./board-touch.js";
import { linkEvents, report } from "./link.js";
import { latch } from "./live.js";
import { clickButton, heldButtons, mouseEvents, pressButton, releaseButton, scroll } from "./mouse.js";
import { byId } from "./page.js";
import { fingerOf, isByFinger, isStill, isTap } from "./touch.js";

/** @import { Finger } from "./touch.js" */

const BUTTONS = ["left", "middle", "right"];

/**
 * What is down on a button, by its pointer's id. A mouse has no `finger`.
 * @type {Map<number, {finger?: Finger, button?: string, isHolding: boolean}>}
 */
const pointers = new Map();

/** Whether a finger is on a button, and may yet click or drag where the pointer is now. */
export function hasUndecidedFinger() {
  return [...pointers.values()].some(({ finger, isHolding }) => finger && isStill(finger) && !isHolding);
}

/** @param {number} at */
function latchTouchedModifiers(at) {
  for (const { code } of useTouchedModifiers()) latch(code, at);
}

/**
 * Another finger has begun to slide on the pad. A finger on "Left" presses it, and one on any other
 * button was only resting.
 * @param {number} at
 */
export function startDrag(at) {
  for (const [id, pointer] of pointers) {
    if (!pointer.finger || pointer.isHolding) continue;
    pointer.isHolding = pointer.button === "left" && isStill(pointer.finger);
    if (pointer.isHolding) {
      latchTouchedModifiers(at);
      pressButton("left", at);
    } else {
      pointers.delete(id);
    }
  }
}

/**
 * The browser makes no click of a tap while another finger is down, so this goes by the pointer.
 * @param {HTMLElement} control
 * @param {(at: number) => void} onTap
 * @param {string} [button] The mouse button that the control can hold down.
 */
function listen(control, onTap, button) {
  control.addEventListener("pointerdown", (down) => {
    if (down.button !== 0 || control.matches(":disabled")) return;
    control.setPointerCapture(down.pointerId);
    const finger = fingerOf(down);
    const isHolding = !finger && button !== undefined;
    pointers.set(down.pointerId, { finger, button, isHolding });
    if (isHolding) pressButton(button, down.timeStamp);
  });
  control.addEventListener("pointerup", ({ pointerId, timeStamp }) => {
    const { finger, isHolding } = pointers.get(pointerId) ?? {};
    if (!finger || isHolding || !isTap(finger)) return;
    latchTouchedModifiers(timeStamp);
    onTap(timeStamp);
  });
  control.addEventListener("lostpointercapture", ({ pointerId }) => {
    if (button && pointers.get(pointerId)?.isHolding) releaseButton(button);
    pointers.delete(pointerId);
  });
  control.addEventListener("click", (click) => {
    const wasHeldByMouse = click.detail > 0 && button !== undefined;
    if (!isByFinger(click) && !wasHeldByMouse) onTap(click.timeStamp);
  });
  // Enter repeats while it is down.
  control.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
  // The focus stays where it is. Otherwise the next Enter would click again.
  control.addEventListener("mousedown", (event) => event.preventDefault());
}

function showButtons() {
  for (const button of BUTTONS) {
    const control = byId(`mouse-${button}`);
    control.classList.toggle("held", heldButtons.has(button));
    if (report?.mouse) control.toggleAttribute("disabled", !report.mouse.buttons.includes(button));
  }
  byId("mouse-hold").ariaPressed = String(heldButtons.has("left"));
  if (!report?.mouse) return;
  for (const id of ["scroll-up", "scroll-down"]) byId(id).toggleAttribute("disabled", !report.mouse.wheel);
}

export function drawButtons() {
  for (const button of BUTTONS) listen(byId(`mouse-${button}`), (at) => clickButton(button, at), button);
  listen(byId("mouse-hold"), (at) => (heldButtons.has("left") ? releaseButton("left") : pressButton("left", at)));
  listen(byId("scroll-up"), (at) => scroll(1, at));
  listen(byId("scroll-down"), (at) => scroll(-1, at));
  linkEvents.addEventListener("change", showButtons);
  mouseEvents.addEventListener("change", showButtons);
  mouseEvents.addEventListener("drop", () => pointers.clear());
}
