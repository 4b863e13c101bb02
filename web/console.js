// Sets the page up for the user's rights, and keeps it connected.

import { Refusal, call, events, explain } from "./api.js";
import { drawKeys } from "./board.js";
import { captureKeys, connect, disconnect } from "./live.js";
import { byId, warn } from "./page.js";
import { offerPaste } from "./paste.js";
import { showState, showStatus } from "./status.js";
import { showFrame, showHistory } from "./wire.js";

const RETRY_MS = 1000;

/** @type {{user: string, hostname: string, rights: string[], layout: string, layouts: string[]}} */
const session = await call("GET", "session");
const may = (/** @type {string} */ right) => session.rights.includes(right);

function setUp() {
  document.title = `${session.hostname} · ps2kbd`;
  byId("hostname").textContent = session.hostname;
  byId("user").textContent = session.user;
  for (const part of document.querySelectorAll("[data-right]")) {
    part.toggleAttribute("hidden", !may(part.getAttribute("data-right") ?? ""));
  }
  byId("log-out").addEventListener("click", () => call("DELETE", "session").finally(() => location.replace("/login")));
  byId("stop-all").addEventListener("click", () => {
    disconnect();
    connect();
    call("DELETE", "jobs").catch((error) => warn(`Not stopped: ${explain(error)}`));
  });
  if (!may("type")) return;
  captureKeys();
  drawKeys();
  offerPaste(session);
}

async function follow() {
  const { rights } = await call("GET", "session");
  if (String(rights) !== String(session.rights)) return location.reload();
  if (may("trace")) showHistory((await call("GET", "history")).entries);
  for await (const [name, data] of events(`events?status=${may("status")}&trace=${may("trace")}`)) {
    if (may("type")) connect();
    if (name === "status") showStatus(data);
    if (name === "trace") showFrame(data);
    if (!may("status")) showState("Connected", "good");
  }
}

setUp();
for (;;) {
  await follow().catch((error) => {
    const isLoggedOut = error instanceof Refusal && ["unauthorized", "forbidden"].includes(error.details.code);
    if (isLoggedOut) location.replace("/login");
  });
  disconnect();
  showState("No connection", "bad");
  await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
}
