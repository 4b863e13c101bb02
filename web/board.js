// The on-screen keyboard, and buttons for the chords that a browser does not pass to a page.

import { touchKey } from "./board-touch.js";
import {
  asksToRestart, held, heldKeysChanges, hold, isModifier, releaseAll, tap, toggleLatch, waiting,
} from "./live.js";
import { DOUBLE_CLICK_MS, byId, makeElement } from "./page.js";
import { fingerOf, isByFinger, listenForClicks } from "./touch.js";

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
    if (down.button !== 0 || isModifier(code) || asksToRestart(code)) return;
    button.setPointerCapture(down.pointerId);
    const endHold = hold(code, down.timeStamp);
    button.addEventListener("lostpointercapture", ({ timeStamp }) => endHold(timeStamp), { once: true });
  });
  button.addEventListener("click", (click) => {
    const wasHeldByMouse = click.detail > 0 && !isModifier(code);
    if (isByFinger(click) || wasHeldByMouse || asksToRestart(code)) return;
    if (isModifier(code)) toggleLatch(code, click.timeStamp);
    else tap([code], click.timeStamp);
  });
  return button;
}

function drawBoard() {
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
  heldKeysChanges.addEventListener("change", () => {
    for (const button of board.children) button.ariaPressed = String(held.has(button.ariaLabel ?? ""));
    const shown = [...held].filter((key) => isModifier(key) || waiting.has(key)).map(legend).join(" + ");
    byId("own-keys").textContent = waiting.size > 0 ? `${shown} waits for the PC` : shown;
  });
}

function drawChords() {
  // The focus stays where it is. Otherwise the next Enter would send the chord again.
  byId("chords").addEventListener("mousedown", (event) => event.preventDefault());
  for (const chord of CHORDS) {
    const name = chord.map(legend).join("+").replace("Pause", "Break");
    const button = byId("chords").appendChild(makeElement("button", name));
    listenForClicks(button, (click) => {
      // A second Alt+F4 would close a second window.
      if (click.detail > 1) return;
      button.toggleAttribute("disabled", true);
      setTimeout(() => button.toggleAttribute("disabled", false), DOUBLE_CLICK_MS);
      // With a latched modifier, it would be another chord than the button names.
      releaseAll();
      if (!asksToRestart(...chord)) tap(chord, click.timeStamp);
    });
  }
}

export function drawKeys() {
  drawBoard();
  drawChords();
}
