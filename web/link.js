// The socket that carries live keys and mouse events, and what the daemon reports on it.

import { startWatchdog } from "./api.js";
import { MAX_AGE_MS, noteClock, toDaemonTime } from "./clock.js";
import { pause, rewordPause } from "./pause.js";

/**
 * @typedef {object} Report
 * @property {number} clock_ms
 * @property {number} handled
 * @property {number} held
 * @property {string | null} blocked
 * @property {string} [in_use_by]
 * @property {string} layout
 * @property {{state: string, explanation: string, buttons: string[], wheel: boolean, held: number}} [mouse]
 */

const CLOSE_TOO_SLOW = 4408;
const DROPPED = "Keys took over 2 s to reach the Pi, so they were dropped";
const IN_DOUBT = "The connection failed as you typed. Keys over 2 s late were dropped";
const MOUSE_IN_DOUBT = "Mouse events were late or lost";
const UNKNOWN_USER = "a job or another user had the keyboard";

/**
 * Fires "change" with each report and when the socket closes, and "unavailable" when the PC has not
 * taken a key.
 */
export const linkEvents = new EventTarget();
/** The latest report, while the socket is open. @type {Report | undefined} */
export let report;

/** @type {WebSocket | undefined} */
let socket;
/**
 * The messages that no report has counted yet, oldest first.
 * @type {{action: string, key?: string, sentAt: number}[]}
 */
let unconfirmed = [];
/**
 * What was refused as busy since the last report. The next report may say who has the keyboard.
 * @type {string | undefined}
 */
let vagueRefusal;

export function connect() {
  if (socket) return;
  const opened = new WebSocket(`${location.origin.replace("http", "ws")}/api/v1/keys?reports=true`);
  socket = opened;
  const end = (/** @type {string} */ warning) => {
    watchdog.stop();
    if (socket === opened) disconnect(warning);
  };
  const watchdog = startWatchdog(() => end(IN_DOUBT));
  opened.addEventListener("close", ({ code }) => end(code === CLOSE_TOO_SLOW ? DROPPED : IN_DOUBT));
  opened.addEventListener("message", ({ data }) => {
    watchdog.feed();
    const message = JSON.parse(data);
    if (message.error) showRefusal(message.error);
    else takeReport(message);
  });
}

/** @param {string} warning Shown if keys are still on their way. */
export function disconnect(warning = IN_DOUBT) {
  const lost = unconfirmed.filter(({ action }) => action !== "release");
  socket?.close();
  [socket, report, unconfirmed] = [undefined, undefined, []];
  delete document.body.dataset.live;
  if (lost.length > 0) pause(lost.some(({ key }) => key) ? warning : MOUSE_IN_DOUBT);
  linkEvents.dispatchEvent(new Event("change"));
}

/**
 * Returns false if there is no connection.
 * @param {"press" | "release" | "repeat"} action
 * @param {string} key
 * @param {number} at When the key was struck.
 */
export function send(action, key, at) {
  if (sendEvent({ action, key }, at)) return true;
  if (action === "press") pause("A key was not sent, because there was no connection");
  return false;
}

/**
 * Returns false if there is no connection.
 * @param {{action: string, key?: string, button?: string, dx?: number, dy?: number, notches?: number}} event
 * @param {number} at When the user did it.
 */
export function sendEvent(event, at) {
  if (!report || socket?.readyState !== WebSocket.OPEN) return false;
  const sentAt = toDaemonTime(at);
  socket.send(JSON.stringify({ ...event, sent_at_ms: sentAt }));
  unconfirmed.push({ ...event, sentAt });
  return true;
}

/** Whether the latest report takes all that was sent into account. */
export function isSettled() {
  return unconfirmed.length === 0;
}

export function unconfirmedPresses() {
  return unconfirmed.flatMap(({ action, key }) => (action === "press" && key ? [key] : []));
}

/** @param {Report} latest */
function takeReport(latest) {
  noteClock(latest.clock_ms);
  unconfirmed.splice(0, latest.handled - (report?.handled ?? 0));
  // The daemon is sure to drop a key that is this old, so there is no need to wait for that.
  if (unconfirmed.some(({ sentAt }) => latest.clock_ms - sentAt > MAX_AGE_MS)) return disconnect(DROPPED);
  report = latest;
  if (vagueRefusal) {
    rewordPause(describeRefusal(vagueRefusal, UNKNOWN_USER), describeRefusal(vagueRefusal, whoWasBusy()));
  }
  vagueRefusal = undefined;
  document.body.dataset.live = "open";
  linkEvents.dispatchEvent(new Event("change"));
}

function whoWasBusy() {
  if (report?.in_use_by) return `${report.in_use_by} had the keyboard`;
  return report?.blocked === "busy" ? "a job was typing" : UNKNOWN_USER;
}

/**
 * The cause in the past tense, if the error code is one that refuses both keys and the mouse.
 * @param {string | null} code
 */
export function explainBlock(code) {
  if (code === "locked-out") return "the network was locked out";
  return code === "busy" ? whoWasBusy() : undefined;
}

/**
 * @param {string} what
 * @param {string} why
 */
function describeRefusal(what, why) {
  return `${what} was refused, because ${why}`;
}

/** @param {{code: string, message: string, device?: string}} error */
function showRefusal({ code, message, device }) {
  const what = device === "mouse" ? "A mouse event" : "A key";
  const why = explainBlock(code);
  if (why === UNKNOWN_USER) vagueRefusal ??= what;
  if (why) pause(describeRefusal(what, why));
  else if (code === "unavailable" && !device) linkEvents.dispatchEvent(new Event("unavailable"));
  // After a silence, the next report shows whether anything was released or dropped.
  else if (code !== "too-slow" || device) pause(`The Pi said: "${message}"`);
}
