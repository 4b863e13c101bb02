// The PC's state, its LEDs and, in a simulation, its screen and pointer.

import { byId, makeElement, setText } from "./page.js";

/**
 * @typedef {object} Status
 * @property {boolean} offline
 * @property {string} host
 * @property {string} profile
 * @property {string} mode
 * @property {number} scan_code_set
 * @property {number} repeat_delay_ms
 * @property {number} repeat_period_ms
 * @property {Record<string, boolean>} leds
 * @property {Record<string, boolean>} lockout
 * @property {Record<string, number>} counters
 * @property {Record<string, string>} problems
 * @property {{name: string}[]} sources
 * @property {import("./api.js").Receipt[]} jobs
 * @property {string[]} [held]
 * @property {{protocol: string, state: string, counters: Record<string, number>}} [mouse]
 * @property {{screen: string, pointer?: Pointer}} [pc]
 *
 * @typedef {{x: number, y: number, wheel: number, held: string[], clicks: [string, number, number][]}} Pointer
 */

/** The label and the colour for each state of the PC. @type {Record<string, [string, string]>} */
const HOST_STATES = {
  ready: ["PC ready", "good"],
  starting: ["PC starting", "warn"],
  inhibiting: ["PC busy or off", "warn"],
  disabled: ["Disabled by the PC", "warn"],
  off: ["PC off", "bad"],
  "data-stuck": ["DATA stuck low", "bad"],
};

/**
 * @param {string} words
 * @param {string} tone
 */
export function showState(words, tone) {
  const pill = byId("host");
  setText(pill, words);
  pill.dataset.tone = tone;
}

/** Clears the status, because without a connection it may no longer be true. */
export function showDisconnected() {
  showState("No connection", "bad");
  document.body.classList.add("stale");
  byId("lockout").hidden = true;
  for (const led of document.querySelectorAll(".led")) Object.assign(led, { className: "led", title: "Unknown" });
  byId("held").textContent = "";
  byId("facts").replaceChildren(makeElement("dt", "Unknown while there is no connection."));
}

/** @param {Status} status */
export function showStatus(status) {
  document.body.classList.remove("stale");
  if (status.offline) showState("No GPIO lines", "bad");
  else showState(...(HOST_STATES[status.host] ?? [status.host, "warn"]));
  byId("lockout").hidden = !Object.values(status.lockout).includes(true);
  for (const [name, lit] of Object.entries(status.leds)) {
    byId(`led-${name}`).classList.toggle("lit", lit);
    byId(`led-${name}`).title = lit ? "On" : "Off";
  }
  byId("held").textContent = status.held?.join(" + ") ?? "";
  const rows = statusRows(status).map(([name, value, isBad]) => [
    makeElement("dt", name),
    makeElement("dd", value, isBad ? "bad" : ""),
  ]);
  byId("facts").replaceChildren(...rows.flat());
  if (status.pc) showScreen(status.pc.screen);
  showPointer(status.pc?.pointer);
}

/**
 * @param {Status} status
 * @returns {[name: string, value: string, isBad?: boolean][]}
 */
function statusRows({ counters, jobs, problems, ...status }) {
  const [job] = jobs;
  const waiting = jobs.length > 1 ? `, ${jobs.length - 1} waiting` : "";
  // Without the trace right, the length of a job from the Pi itself is hidden.
  const progress = job?.total ? `: ${job.sent} of ${job.total}` : "";
  const count = (/** @type {string} */ name) => counters[name].toLocaleString("en");
  return [
    ["Keyboard", `${status.profile}, ${status.mode.toUpperCase().replace("PS2", "PS/2")}, set ${status.scan_code_set}`],
    ["Repeat", `after ${status.repeat_delay_ms} ms, every ${status.repeat_period_ms} ms`],
    ["Job", job ? `${job.by}${job.macro ? ` (${job.macro})` : ""}${progress}${waiting}` : "none"],
    ["Sources", [...new Set(status.sources.map(({ name }) => name))].join(", ") || "none"],
    ["Frames", `${count("frames_sent")} sent, ${count("frames_received")} received`],
    ["Line faults", `${count("errors")} errors, ${count("resends")} resends`, counters.errors > 0],
    ["Late frames", count("stalls")],
    [
      "Keys",
      `${count("lost_events")} lost, ${count("uncertain_keys")} uncertain`,
      counters.lost_events + counters.uncertain_keys > 0,
    ],
    ...mouseRows(status.mouse),
    ...Object.entries(problems).map((problem) => /** @type {[string, string, true]} */ ([...problem, true])),
  ];
}

/**
 * @param {Status["mouse"]} mouse
 * @returns {[name: string, value: string, isBad: boolean][]}
 */
function mouseRows(mouse) {
  if (!mouse) return [];
  const { lost_clicks: lost, uncertain_packets: uncertain } = mouse.counters;
  return [
    ["Mouse", `${mouse.protocol.replace("ps2", "PS/2")}, ${mouse.state}`, mouse.state !== "ready"],
    ["Mouse faults", `${lost} lost clicks, ${uncertain} uncertain packets`, lost + uncertain > 0],
  ];
}

/** @param {Pointer | undefined} pointer */
function showPointer(pointer) {
  const arrow = byId("arrow");
  byId("pointer").hidden = arrow.hidden = !pointer;
  if (!pointer) return;
  const { x, y, wheel, held, clicks } = pointer;
  arrow.style.setProperty("--x", `${x}px`);
  arrow.style.setProperty("--y", `${y}px`);
  arrow.classList.toggle("held", held.length > 0);
  const click = clicks.at(-1);
  const lastClick = click ? ` · ${click[0]} click at ${click[1]}, ${click[2]}` : "";
  const buttons = held.length > 0 ? ` · ${held.join(" + ")} down` : lastClick;
  setText(byId("pointer"), `Pointer ${x}, ${y} · wheel ${wheel}${buttons}`);
}

/** @param {string} text */
function showScreen(text) {
  const screen = byId("screen");
  byId("live-title").textContent = "Simulated PC";
  screen.hidden = byId("capture").hidden = false;
  if (screen.textContent === text) return;
  screen.textContent = text;
  screen.scrollTop = screen.scrollHeight;
}
