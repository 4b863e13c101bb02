// The table of frames on the wire, and the waveform of the chosen one.

import { byId, makeElement } from "./page.js";

/**
 * @typedef {object} Frame
 * @property {"frame"} kind
 * @property {number} at_us
 * @property {"mouse"} [port]
 * @property {"host" | "keyboard"} from
 * @property {string} outcome
 * @property {string} text
 * @property {number} [stall_us]
 * @property {Change[]} [changes]
 *
 * @typedef {[nanos: number, clock: boolean, data: boolean]} Change
 * @typedef {Frame | {kind: "missed", frames: number}} TraceEntry
 */

const MAX_ROWS = 400;
/** The table is drawn this seldom. Drawn for each frame, it would leave a phone no time for "Stop all". */
const REDRAW_PERIOD_MS = 250;
/** Matches the text of each byte of a mouse packet. Only the last byte's text has the motion and the buttons. */
const PACKET_BYTE = /^\w\w(?:$|, (.*buttons ([a-z ]+))$)/;
const [LEFT, RIGHT, CLOCK_TOP, DATA_TOP, SIGNAL_HEIGHT] = [70, 610, 36, 88, 30];

const rows = byId("frames");
const waveform = byId("waveform", SVGSVGElement);
const followButton = byId("follow");

/** @type {WeakMap<Element, Frame>} */
const frameOfRow = new WeakMap();
/** The time of the first frame, from which the table counts its seconds. @type {number | undefined} */
let firstFrameUs;
/** The entries that wait for the next redraw. @type {TraceEntry[]} */
let unshown = [];
/**
 * The row that sums up the latest mouse packets. They all have the same buttons.
 * @type {{row: Element, count: number, buttons: string} | undefined}
 */
let packets;

/**
 * Replaces the table with the PC's commands since its last reset.
 * @param {TraceEntry[]} entries
 */
export function showHistory(entries) {
  rows.replaceChildren();
  firstFrameUs = packets = undefined;
  unshown = entries;
  redraw();
}

/** @param {TraceEntry} entry */
export function showFrame(entry) {
  if (unshown.length === 0) setTimeout(redraw, REDRAW_PERIOD_MS);
  unshown.push(entry);
}

function redraw() {
  unshown.splice(0).forEach(addEntry);
  followLatest();
}

/** @param {TraceEntry} entry */
function addEntry(entry) {
  const isFaultless = entry.kind === "frame" && entry.outcome === "complete" && !entry.stall_us;
  const packet = isFaultless && entry.port === "mouse" && entry.from !== "host" && PACKET_BYTE.exec(entry.text);
  if (!packet) addRow(entry);
  else if (packet[1]) addPacket(entry, packet[1], packet[2]);
}

/**
 * Sums mouse packets up in one row. A moving mouse sends hundreds of frames a second, which would fill the table.
 * @param {Frame} lastFrame
 * @param {string} words
 * @param {string} buttons
 */
function addPacket(lastFrame, words, buttons) {
  if (packets?.buttons !== buttons || packets.row !== rows.lastElementChild) {
    packets = { row: addRow(lastFrame), count: 0, buttons };
  }
  const count = ++packets.count;
  packets.row.children[2].textContent = count > 1 ? `${count} packets, the last: ${words}` : `packet: ${words}`;
  frameOfRow.set(packets.row, lastFrame);
}

/** @param {Frame} frame */
function sender({ port, from }) {
  if (port === "mouse") return from === "host" ? "PC to mouse" : "mouse";
  return from === "host" ? "PC" : "keyboard";
}

/** @param {TraceEntry} entry */
function addRow(entry) {
  const row = rows.appendChild(makeElement("tr", "", "fault"));
  let cells = ["", "", entry.kind === "missed" ? `${entry.frames} frames are not shown` : ""];
  if (entry.kind === "frame") {
    firstFrameUs ??= entry.at_us;
    cells = [((entry.at_us - firstFrameUs) / 1e6).toFixed(4), sender(entry), entry.text];
    if (entry.outcome === "complete") row.className = entry.from;
    frameOfRow.set(row, entry);
  }
  row.append(...cells.map((cell) => makeElement("td", cell)));
  if (rows.childElementCount > MAX_ROWS) rows.firstElementChild?.remove();
  return row;
}

/** Selects the newest row, unless the user has chosen another. */
function followLatest() {
  if (!followButton.hidden || !rows.lastElementChild) return;
  selectRow(rows.lastElementChild);
  rows.closest(".frames")?.scrollTo(0, rows.scrollHeight);
}

/** @param {Element} row */
function selectRow(row) {
  rows.querySelector(".chosen")?.classList.remove("chosen");
  row.classList.add("chosen");
  const frame = frameOfRow.get(row);
  if (frame) drawWaveform(frame);
}

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function addShape(tag, attributes, text = "") {
  const shape = waveform.appendChild(document.createElementNS(waveform.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, String(value));
  shape.textContent = text;
}

/** @param {Frame} frame */
function drawWaveform({ changes = [], from, text }) {
  waveform.replaceChildren();
  addShape("text", { x: 12, y: 20, class: "bit" }, text);
  if (changes.length < 2) return;
  const start = changes[0][0];
  const length = changes[changes.length - 1][0] - start || 1;
  const x = (/** @type {number} */ nanos) => LEFT + ((nanos - start) / length) * (RIGHT - LEFT);
  addShape("text", { x: RIGHT + 18, y: 20, "text-anchor": "end" }, `${Math.round(length / 1000)} µs`);

  // The PC reads a bit at the clock's falling edge. The keyboard and the mouse read one at the rising edge.
  const levelAfterSampleEdge = from === "host";
  const samples = changes.filter(
    ([, clock], at) => clock === levelAfterSampleEdge && (changes[at - 1]?.[1] ?? true) !== clock,
  );
  const names = samples.length === 11 ? bitNames(from) : [];
  samples.forEach(([nanos, , data], bit) => {
    addShape("path", { class: "sample", d: `M${x(nanos)} ${CLOCK_TOP - 6}V${DATA_TOP + SIGNAL_HEIGHT + 8}` });
    addShape("text", { x: x(nanos), y: 142, "text-anchor": "middle", class: "bit" }, data ? "1" : "0");
    addShape("text", { x: x(nanos), y: 158, "text-anchor": "middle" }, names[bit]);
  });

  for (const [name, top, line] of /** @type {const} */ ([["clk", CLOCK_TOP, 1], ["data", DATA_TOP, 2]])) {
    const steps = changes.map((change) => `H${x(change[0])}V${change[line] ? top : top + SIGNAL_HEIGHT}`);
    addShape("path", { class: name, d: `M${LEFT - 18} ${top}${steps.join("")}H${RIGHT + 18}` });
    addShape("text", { x: 12, y: top + SIGNAL_HEIGHT / 2 + 4 }, name.toUpperCase());
  }
}

/** @param {Frame["from"]} from */
function bitNames(from) {
  const middle = ["D0", "D1", "D2", "D3", "D4", "D5", "D6", "D7", "parity", "stop"];
  return from === "host" ? [...middle, "ack"] : ["start", ...middle];
}

rows.addEventListener("click", ({ target }) => {
  const row = target instanceof Element && target.closest("tr");
  if (!row) return;
  followButton.hidden = false;
  selectRow(row);
});

followButton.addEventListener("click", () => {
  followButton.hidden = true;
  followLatest();
});
