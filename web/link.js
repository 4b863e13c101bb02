// The socket that carries live keys and mouse events, and what the daemon reports on it.

import { MAX_AGE_MS, noteClock, startWatchdog, toDaemonTime } from "./api.js";
import { pause, rewordPause } from "./notice.js";

/**
 * @typedef {object} Report
 * @property {number} clock_ms
 * @property {number} handled How many of this socket's messages the daemon has dealt with.
 * @property {number} held How many keys this socket has down.
 * @property {string | null} blocked The error code that a press would get now.
 * @property {string} [in_use_by] The other network user who has the keyboard.
 * @property {string} layout
 * @property {{state: string, explanation: string, buttons: string[], wheel: boolean, held: number}} [mouse]
 */

/** The daemon closes the socket with this code when it has dropped late events. */
const CLOSE_TOO_SLOW = 4408;
const KEYS_DROPPED = "Keys took over 2 s to reach the Pi, so they were dropped";
const KEYS_IN_DOUBT = "The connection failed as you typed. Keys over 2 s late were dropped";
const MOUSE_IN_DOUBT = "Mouse events were late or lost";
const BUSY_FOR_UNKNOWN_CAUSE = "a job or another user had the keyboard";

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
 * "A key" or "A mouse event", if one was refused as busy for an unknown cause. The next report may tell the cause.
 * @type {string | undefined}
 */
let refusedAsBusy;

export function connect() {
  if (socket) return;
  const opened = new WebSocket(`${location.origin.replace("http", "ws")}/api/v1/keys?reports=true`);
  socket = opened;
  const end = (/** @type {string} */ warning) => {
    watchdog.stop();
    if (socket === opened) disconnect(warning);
  };
  const watchdog = startWatchdog(() => end(KEYS_IN_DOUBT));
  opened.addEventListener("close", ({ code }) => end(code === CLOSE_TOO_SLOW ? KEYS_DROPPED : KEYS_IN_DOUBT));
  opened.addEventListener("message", ({ data }) => {
    watchdog.feed();
    const message = JSON.parse(data);
    if (message.error) showRefusal(message.error);
    else takeReport(message);
  });
}

/** @param {string} warning The cause of the pause, if keys are still on their way. */
export function disconnect(warning = KEYS_IN_DOUBT) {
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
export function sendKey(action, key, at) {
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

/** Whether the latest report counts every message that the page has sent. */
export function isReportCurrent() {
  return unconfirmed.length === 0;
}

export function unconfirmedPresses() {
  return unconfirmed.flatMap(({ action, key }) => (action === "press" && key ? [key] : []));
}

/** @param {Report} latest */
function takeReport(latest) {
  noteClock(latest.clock_ms);
  unconfirmed.splice(0, latest.handled - (report?.handled ?? 0));
  // The daemon will drop a key that is this old, so the page warns at once.
  if (unconfirmed.some(({ sentAt }) => latest.clock_ms - sentAt > MAX_AGE_MS)) return disconnect(KEYS_DROPPED);
  report = latest;
  if (refusedAsBusy) {
    rewordPause(describeRefusal(refusedAsBusy, BUSY_FOR_UNKNOWN_CAUSE), describeRefusal(refusedAsBusy, explainBusy()));
  }
  refusedAsBusy = undefined;
  document.body.dataset.live = "open";
  linkEvents.dispatchEvent(new Event("change"));
}

function explainBusy() {
  if (report?.in_use_by) return `${report.in_use_by} had the keyboard`;
  return report?.blocked === "busy" ? "a job was typing" : BUSY_FOR_UNKNOWN_CAUSE;
}

/**
 * Puts an error code into words, in the past tense. It knows only the codes that refuse both keys and the mouse.
 * @param {string | null} code
 */
export function explainBlock(code) {
  if (code === "locked-out") return "the network was locked out";
  return code === "busy" ? explainBusy() : undefined;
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
  if (why === BUSY_FOR_UNKNOWN_CAUSE) refusedAsBusy ??= what;
  if (why) pause(describeRefusal(what, why));
  else if (code === "unavailable" && !device) linkEvents.dispatchEvent(new Event("unavailable"));
  // "too-slow" for keys needs no pause yet, because the next report shows whether a key was released.
  else if (code !== "too-slow" || device) pause(`The Pi said: "${message}"`);
}
