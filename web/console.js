// Sets the page up for the user's rights, and keeps it connected.

import { call, errorText, events } from "./api.js";
import { setUpBoard } from "./board.js";
import { captureKeys } from "./capture.js";
import { connect, disconnect } from "./link.js";
import { guardHeldKeys, releaseAllKeys } from "./live.js";
import { checkUnansweredLogout, leaveIfLoggedOut, setUpLogout } from "./logout.js";
import { macroJob, refreshMacros, setUpMacros } from "./macros.js";
import { guardHeldButtons, releaseAllButtons } from "./mouse.js";
import { restorePause, warn, withdrawWarning } from "./notice.js";
import { setUpPad } from "./pad.js";
import { byId, sleep } from "./page.js";
import { pasteJob, setUpPaste } from "./paste.js";
import { showDisconnected, showState, showStatus } from "./status.js";
import { claimStorage } from "./storage.js";
import { showFrame, showHistory } from "./wire.js";

/** @typedef {{user: string, hostname: string, rights: string[], layout: string, layouts: string[]}} Session */

/** The page connects again this soon, so that the user need not reload it. */
const RECONNECT_DELAY_MS = 1000;
/** This is a little under the second between two keep-alives, so each of them leads to one request. */
const LOCKOUT_POLL_MS = 900;

/** The login for which the page was set up. @type {Session | undefined} */
let session;
let lockoutReadAt = -Infinity;

/** @param {string} right */
function hasRight(right) {
  const rights = session?.rights ?? [];
  return rights.includes(right) || (right === "macro" && rights.includes("type"));
}

function stopAll() {
  releaseAllButtons();
  releaseAllKeys();
  call("DELETE", "jobs").then(
    () => withdrawWarning("stop"),
    (error) => warn("stop", `Jobs may not have stopped: ${errorText(error)}`),
  );
}

/** @param {Session} first */
function setUp(first) {
  session = first;
  document.title = `${session.hostname} · ps2kbd`;
  byId("hostname").textContent = session.hostname;
  byId("user").textContent = session.user;
  for (const part of document.querySelectorAll("[data-right]")) {
    part.toggleAttribute("hidden", !hasRight(part.getAttribute("data-right") ?? ""));
  }
  for (const line of document.querySelectorAll("[data-lacks]")) {
    line.toggleAttribute("hidden", hasRight(line.getAttribute("data-lacks") ?? ""));
  }
  document.body.dataset.rights = session.rights.join(" ");
  claimStorage(session.user);
  if (!hasRight("macro")) return;
  restorePause();
  setUpMacros();
  if (!hasRight("type")) return;
  byId("stop-all").addEventListener("click", stopAll);
  guardHeldKeys();
  captureKeys();
  setUpBoard();
  guardHeldButtons();
  setUpPad();
  setUpPaste(session);
}

/** A user without the `status` right gets no status, so the page asks for the lock-out. */
function pollLockout() {
  if (performance.now() - lockoutReadAt < LOCKOUT_POLL_MS) return;
  lockoutReadAt = performance.now();
  // An error is ignored, because the loop below shows a lost connection.
  call("GET", "session").then(({ locked_out }) => (byId("lockout").hidden = !locked_out), () => undefined);
}

/** Runs whenever the daemon is heard, and mends what a lost connection has left open. */
function onDaemonHeard() {
  checkUnansweredLogout();
  // "Connected" is not green, because it says nothing of the PC.
  if (!hasRight("status")) showState("Connected", "dim");
  if (!hasRight("macro")) return;
  if (!hasRight("status")) pollLockout();
  macroJob.recover();
  refreshMacros();
  if (!hasRight("type")) return;
  connect();
  pasteJob.recover();
}

/** Returns or throws when the connection ends. */
async function followEvents() {
  /** @type {Session} */
  const current = await call("GET", "session");
  if (!session) setUp(current);
  else if (current.user !== session.user || `${current.rights}` !== `${session.rights}`) return location.reload();
  if (hasRight("trace")) showHistory((await call("GET", "history")).entries);
  onDaemonHeard();
  for await (const [name, data] of events(`events?status=${hasRight("status")}&trace=${hasRight("trace")}`)) {
    if (name === "status") showStatus(data);
    if (name === "trace") showFrame(data);
    onDaemonHeard();
  }
}

setUpLogout();
for (;;) {
  await followEvents().catch(leaveIfLoggedOut);
  disconnect();
  pasteJob.abandon();
  macroJob.abandon();
  showDisconnected();
  await sleep(RECONNECT_DELAY_MS);
}
