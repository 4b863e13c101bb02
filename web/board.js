// The on-screen keyboard, and buttons for the chords that a browser does not pass to a page.
//
// A touched key is typed when its finger lifts, because until then the touch may become a swipe. Keys
// are typed in the order in which their fingers landed.

import { linkEvents, report } from "./link.js";
import {
  heldKeys, holdAndRepeat, interceptCtrlAltDel, isModifier, isSetupKey, keyEvents, latch, releaseAllKeys, tap,
  toggleLatch, waitingKeys,
} from "./live.js";
import { pause } from "./notice.js";
import { DOUBLE_CLICK_MS, byId, makeElement } from "./page.js";
import { MAX_TAP_MS, fingerEvents, fingerOf, hasStayedPut, isBrief, isByFinger, listenForClicks } from "./touch.js";

/**
 * @typedef {object} KeyTouch A finger on an on-screen key.
 * @property {string} code
 * @property {import("./touch.js").Finger} finger
 * @property {KeyTouch[]} modifiers The modifiers that other fingers were on when this one landed.
 * @property {boolean} [isUsed] The key is a modifier that has served another key, so it does not latch.
 * @property {boolean} [isResting] The finger has been down for longer than a tap.
 * @property {boolean} [hasSeenPcStop] The PC took no keys at some time during this touch.
 * @property {(liftedAt?: number) => void} [endHold] Releases the key, if the finger holds it down.
 */

/** A key that follows another this soon counts as a part of the same command. */
const MID_COMMAND_MS = 3000;

/**
 * Each key is `code`, `code:width` or `code:width:height`, and a number is a gap. Widths are in
 * quarters of a key. A single letter stands for its key.
 */
const ROWS = [
  "Escape 4 F1 F2 F3 F4 2 F5 F6 F7 F8 2 F9 F10 F11 F12 1 PrintScreen ScrollLock Pause",
  "Backquote Digit1 Digit2 Digit3 Digit4 Digit5 Digit6 Digit7 Digit8 Digit9 Digit0 Minus Equal Backspace:8 " +
    "1 Insert Home PageUp 1 NumLock NumpadDivide NumpadMultiply NumpadSubtract",
  "Tab:6 Q W E R T Y U I O P BracketLeft BracketRight Backslash:6 " +
    "1 Delete End PageDown 1 Numpad7 Numpad8 Numpad9 NumpadAdd:4:2",
  "CapsLock:7 A S D F G H J K L Semicolon Quote Enter:9 14 Numpad4 Numpad5 Numpad6",
  "ShiftLeft:5 IntlBackslash Z X C V B N M Comma Period Slash ShiftRight:11 " +
    "5 ArrowUp 5 Numpad1 Numpad2 Numpad3 NumpadEnter:4:2",
  "ControlLeft:5 MetaLeft:5 AltLeft:5 Space:25 AltRight:5 MetaRight:5 ContextMenu:5 ControlRight:5 " +
    "1 ArrowLeft ArrowDown ArrowRight 1 Numpad0:8 NumpadDecimal",
].map((row) => row.split(" "));

/** The legends of a US keyboard, where they differ from the key code. @type {Record<string, string>} */
const LEGENDS = {
  Escape: "Esc", PrintScreen: "PrtSc", ScrollLock: "Scroll", NumLock: "Num", CapsLock: "Caps",
  Insert: "Ins", Delete: "Del", PageUp: "PgUp", PageDown: "PgDn", ContextMenu: "Menu", Space: " ",
  ControlLeft: "Ctrl", ControlRight: "Ctrl", MetaLeft: "Win", MetaRight: "Win", AltRight: "AltGr",
  ArrowLeft: "←", ArrowUp: "↑", ArrowRight: "→", ArrowDown: "↓",
  Backquote: "~\n`", Minus: "_\n-", Equal: "+\n=", BracketLeft: "{\n[", BracketRight: "}\n]",
  Backslash: "|\n\\", Semicolon: ":\n;", Quote: "\"\n'", Comma: "<\n,", Period: ">\n.", Slash: "?\n/",
  IntlBackslash: "<>", NumpadDivide: "/", NumpadMultiply: "*", NumpadSubtract: "−", NumpadAdd: "+",
  NumpadDecimal: ".",
  ...Object.fromEntries([...")!@#$%^&*("].map((sign, digit) => [`Digit${digit}`, `${sign}\n${digit}`])),
};

const CHORDS = [
  ["ControlLeft", "AltLeft", "Delete"],
  ["AltLeft", "Tab"],
  ["AltLeft", "F4"],
  ["ControlLeft", "Escape"],
  ["ControlLeft", "ShiftLeft", "Escape"],
  ["ControlLeft", "KeyW"],
  ["ControlLeft", "Pause"],
  ["MetaLeft", "KeyR"],
];

/** The touches that have not been typed yet, in the order in which they landed. @type {KeyTouch[]} */
let touches = [];
let lastTypedAt = -Infinity;

/** @param {string} code */
function legend(code) {
  return LEGENDS[code] ?? code.replace(/^(Key|Numpad)|(Left|Right)$/, "");
}

/** @param {string} code */
function makeKey(code) {
  const text = legend(code);
  const button = makeElement("button", text, /^\w{2,}$/.test(text) ? "word" : "");
  Object.assign(button, { ariaLabel: code, ariaPressed: "false", tabIndex: -1 });
  button.addEventListener("pointerdown", (down) => {
    const finger = fingerOf(down);
    if (finger) return touchKey(code, finger);
    if (down.button !== 0 || isModifier(code) || interceptCtrlAltDel(code)) return;
    button.setPointerCapture(down.pointerId);
    const endHold = holdAndRepeat(code, down.timeStamp);
    button.addEventListener("lostpointercapture", ({ timeStamp }) => endHold(timeStamp), { once: true });
  });
  button.addEventListener("click", (click) => {
    const wasHeldByMouse = click.detail > 0 && !isModifier(code);
    if (isByFinger(click) || wasHeldByMouse || interceptCtrlAltDel(code)) return;
    if (isModifier(code)) toggleLatch(code, click.timeStamp);
    else tap([code], click.timeStamp);
  });
  return button;
}

function drawKeys() {
  const board = byId("board");
  ROWS.forEach((keys, row) => {
    let column = 1;
    for (const key of keys) {
      const [name, width = "4", height = "1"] = key.split(":");
      if (Number(name)) {
        column += Number(name);
        continue;
      }
      const button = board.appendChild(makeKey(name.length === 1 ? `Key${name}` : name));
      button.style.gridArea = `${row + 1} / ${column} / span ${height} / span ${width}`;
      column += Number(width);
    }
  });
  // A click must not move the focus, and a long touch must not open a menu.
  for (const kind of ["mousedown", "contextmenu"]) board.addEventListener(kind, (event) => event.preventDefault());
  keyEvents.addEventListener("change", () => {
    for (const button of board.children) button.ariaPressed = String(heldKeys.has(button.ariaLabel ?? ""));
    const shown = [...heldKeys].filter((key) => isModifier(key) || waitingKeys.has(key)).map(legend).join(" + ");
    byId("own-keys").textContent = waitingKeys.size > 0 ? `${shown} waits for the PC` : shown;
  });
}

function drawChords() {
  // A chord's button must not take the focus, or the next Enter would send the chord again.
  byId("chords").addEventListener("mousedown", (event) => event.preventDefault());
  for (const chord of CHORDS) {
    const name = chord.map(legend).join("+").replace("Pause", "Break");
    const button = byId("chords").appendChild(makeElement("button", name));
    listenForClicks(button, (click) => {
      // A double click sends the chord once, because a second Alt+F4 would close a second window.
      if (click.detail > 1) return;
      button.toggleAttribute("disabled", true);
      setTimeout(() => button.toggleAttribute("disabled", false), DOUBLE_CLICK_MS);
      // Latched modifiers go up first, or the PC would get another chord than the button names.
      releaseAllKeys();
      if (!interceptCtrlAltDel(...chord)) tap(chord, click.timeStamp);
    });
  }
}

/** Returns the modifiers that fingers are on, and marks them as used by the key or the click that begins now. */
export function useTouchedModifiers() {
  const modifiers = touches.filter(({ code, finger }) => isModifier(code) && finger.isDown);
  for (const modifier of modifiers) modifier.isUsed = true;
  return modifiers;
}

/**
 * @param {string} code
 * @param {import("./touch.js").Finger} finger
 */
function touchKey(code, finger) {
  if (finger.isStray) return;
  /** @type {KeyTouch} */
  const touch = { code, finger, modifiers: isModifier(code) ? [] : useTouchedModifiers() };
  touches.push(touch);
  finger.target.classList.add("touched");
  setTimeout(() => {
    touch.isResting = true;
    handleTouches();
  }, MAX_TAP_MS);
  handleTouches();
}

/**
 * Whether no other finger landed at the same moment, except on a modifier for this key.
 * @param {KeyTouch} touch
 */
function landedAlone({ finger, modifiers }) {
  return finger.partners.every((partner) => modifiers.some((modifier) => modifier.finger === partner));
}

/**
 * Presses the touch's modifiers. Returns false if its key must not follow, because it completes Ctrl+Alt+Del.
 * @param {KeyTouch} touch
 * @param {number} at
 */
function pressModifiers({ code, modifiers }, at) {
  for (const modifier of modifiers) latch(modifier.code, at);
  if (!interceptCtrlAltDel(code)) return true;
  // The keys that were tapped before the user's answer must not follow Ctrl+Alt+Del.
  touches.forEach(forget);
  return false;
}

/** @param {KeyTouch} touch */
function typeLiftedKey(touch) {
  const { code, finger } = touch;
  const at = finger.liftedAt ?? 0;
  if (touch.isUsed || !hasStayedPut(finger)) return;
  if (!isBrief(finger) || !landedAlone(touch)) {
    const why = isBrief(finger) ? "two fingers landed at once" : "the touch was too long";
    // In the middle of a command, the touch was probably meant as a key, and the rest must not follow.
    const followsKey = lastTypedAt < finger.down.timeStamp && at - lastTypedAt < MID_COMMAND_MS;
    if (followsKey) pause(`A key was not sent, because ${why}`);
    return;
  }
  lastTypedAt = at;
  if (!pressModifiers(touch, at)) return;
  if (isModifier(code)) toggleLatch(code, at);
  else tap([code], at);
}

/**
 * Holds a key such as Del down while the PC starts. At any other time, a resting finger presses nothing.
 * @param {KeyTouch} touch
 */
function holdSetupKey(touch) {
  touch.hasSeenPcStop ||= report?.blocked === "unavailable";
  const isMeant = touch.isResting && touch.hasSeenPcStop && isSetupKey(touch.code) && landedAlone(touch);
  if (!isMeant || touch.endHold) return;
  if (pressModifiers(touch, performance.now())) touch.endHold = holdAndRepeat(touch.code, performance.now());
}

/** @param {KeyTouch} touch */
function forget(touch) {
  touches = touches.filter((other) => other !== touch);
  touch.finger.target.classList.remove("touched");
  touch.endHold?.(touch.finger.liftedAt);
}

/** Types the keys whose fingers have lifted, unless an earlier finger may still become a tap. */
function handleTouches() {
  let isBehindUndecided = false;
  for (const touch of touches) {
    const { code, finger } = touch;
    if (!touches.includes(touch)) continue;
    // A thumb that holds a modifier for long may drift.
    if (finger.isDown && (hasStayedPut(finger) || isModifier(code))) {
      isBehindUndecided ||= !touch.isResting && !touch.isUsed;
      if (touch.isResting && !isModifier(code)) finger.target.classList.remove("touched");
      holdSetupKey(touch);
    } else if (!isBehindUndecided || touch.endHold) {
      forget(touch);
      if (!touch.endHold) typeLiftedKey(touch);
    }
  }
}

export function setUpBoard() {
  drawKeys();
  drawChords();
}

fingerEvents.addEventListener("change", handleTouches);
linkEvents.addEventListener("change", handleTouches);
