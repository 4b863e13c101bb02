// Sets the page up for the user's rights, and keeps it connected.

import { ApiError, call, events, errorText } from "./api.js";
import { drawKeys } from "./board.js";
import { captureKeys, connect, disconnect } from "./live.js";
import { byId, warn } from "./page.js";
import { setUpPaste } from "./paste.js";
import { showState, showStatus } from "./status.js";
import { showFrame, showHistory } from "./wire.js";

/** Our choice: soon enough that the user need not reload the page. */
const RECONNECT_DELAY_MS = 1000;

/** @type {{user: string, hostname: string, rights: string[], layout: string, layouts: string[]}} */
const session = await call("GET", "session");
const hasRight = (/** @type {string} */ right) => session.rights.includes(right);

function setUp() {
  document.title = `${session.hostname} · ps2kbd`;
  byId("hostname").textContent = session.hostname;
  byId("user").textContent = session.user;
  for (const part of document.querySelectorAll("[data-right]")) {
    part.toggleAttribute("hidden", !hasRight(part.getAttribute("data-right") ?? ""));
  }
  byId("log-out").addEventListener("click", () => call("DELETE", "session").finally(() => location.replace("/login")));
  byId("stop-all").addEventListener("click", () => {
    disconnect();
    connect();
    call("DELETE", "jobs").catch((error) => warn(`Not stopped: ${errorText(error)}`));
  });
  if (!hasRight("type")) return;
  captureKeys();
  drawKeys();
  setUpPaste(session);
}

async function followEvents() {
  const { rights } = await call("GET", "session");
  if (String(rights) !== String(session.rights)) return location.reload();
  if (hasRight("trace")) showHistory((await call("GET", "history")).entries);
  for await (const [name, data] of events(`events?status=${hasRight("status")}&trace=${hasRight("trace")}`)) {
    if (hasRight("type")) connect();
    if (name === "status") showStatus(data);
    if (name === "trace") showFrame(data);
    if (!hasRight("status")) showState("Connected", "good");
  }
}

setUp();
for (;;) {
  await followEvents().catch((error) => {
    const isLoggedOut = error instanceof ApiError && ["unauthorized", "forbidden"].includes(error.details.code);
    if (isLoggedOut) location.replace("/login");
  });
  disconnect();
  showState("No connection", "bad");
  await new Promise((resolve) => setTimeout(resolve, RECONNECT_DELAY_MS));
}
