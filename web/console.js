// Sets the page up for the user's rights, and keeps it connected.

import { call, errorText, events } from "./api.js";
import { drawKeys } from "./board.js";
import { captureKeys } from "./capture.js";
import { claimDraft } from "./draft.js";
import { connect, disconnect } from "./link.js";
import { guardHeldKeys, releaseAll } from "./live.js";
import { leaveIfLoggedOut, recoverLogout, setUpLogout } from "./logout.js";
import { abandonMacro, recoverMacros, setUpMacros } from "./macros.js";
import { dropButtons } from "./mouse.js";
import { warn, withdraw } from "./notice.js";
import { setUpPad } from "./pad.js";
import { byId, sleep } from "./page.js";
import { abandonPaste, recoverPaste, setUpPaste } from "./paste.js";
import { setUpPause } from "./pause.js";
import { showDisconnected, showState, showStatus } from "./status.js";
import { showFrame, showHistory } from "./wire.js";

/** @typedef {{user: string, hostname: string, rights: string[], layout: string, layouts: string[]}} Session */

/** Our choice: soon enough that the user need not reload the page. */
const RECONNECT_DELAY_MS = 1000;
/** Our choice: a little under the second between two keep-alives. */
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
  dropButtons();
  releaseAll();
  call("DELETE", "jobs").then(
    () => withdraw("stop"),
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
  claimDraft(session.user);
  if (!hasRight("macro")) return;
  setUpPause();
  setUpMacros();
  if (!hasRight("type")) return;
  byId("stop-all").addEventListener("click", stopAll);
  guardHeldKeys();
  captureKeys();
  drawKeys();
  setUpPad();
  setUpPaste(session);
}

/** For a user who gets no status. */
function showLockout() {
  if (performance.now() - lockoutReadAt < LOCKOUT_POLL_MS) return;
  lockoutReadAt = performance.now();
  // The page shows a lost connection by itself.
  call("GET", "session").then(({ locked_out }) => (byId("lockout").hidden = !locked_out), () => undefined);
}

function showConnected() {
  recoverLogout();
  // It is not green, because it says nothing of the PC.
  if (!hasRight("status")) showState("Connected", "dim");
  if (!hasRight("status") && hasRight("macro")) showLockout();
  if (hasRight("macro")) recoverMacros();
  if (!hasRight("type")) return;
  connect();
  recoverPaste();
}

async function followEvents() {
  /** @type {Session} */
  const current = await call("GET", "session");
  if (!session) setUp(current);
  else if (current.user !== session.user || `${current.rights}` !== `${session.rights}`) return location.reload();
  if (hasRight("trace")) showHistory((await call("GET", "history")).entries);
  showConnected();
  for await (const [name, data] of events(`events?status=${hasRight("status")}&trace=${hasRight("trace")}`)) {
    if (name === "status") showStatus(data);
    if (name === "trace") showFrame(data);
    showConnected();
  }
}

setUpLogout();
for (;;) {
  await followEvents().catch(leaveIfLoggedOut);
  disconnect();
  abandonPaste();
  abandonMacro();
  showDisconnected();
  await sleep(RECONNECT_DELAY_MS);
}
