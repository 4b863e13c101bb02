// Typing a text or script as a job. The job stops if this page goes away.

import { Refusal, call, events, explain } from "./api.js";
import { byId, sentence, warn } from "./page.js";

/** @import { Receipt } from "./api.js" */

const text = byId("text", HTMLTextAreaElement);
const [type, cancel, resume] = ["type", "cancel", "resume"].map((id) => byId(id, HTMLButtonElement));
const [kind, layout, cps] = ["kind", "layout", "cps"].map((id) => byId(id, HTMLSelectElement));

/** @type {Receipt | undefined} */
let latest;

/** @param {string} message */
function tell(message, isBad = false) {
  Object.assign(byId("receipt"), { textContent: message, className: isBad ? "bad" : "dim" });
}

/** @param {Receipt} receipt */
function hasEnded({ state }) {
  return state !== "queued" && state !== "running";
}

/** @param {Receipt} receipt */
function show(receipt) {
  const { state, sent, total, reason } = (latest = receipt);
  const failed = hasEnded(receipt) && state !== "done";
  const why = reason ? ` (${reason.replaceAll("-", " ")})` : "";
  const doubt = state === "uncertain" ? ", and perhaps one more" : "";
  tell(sentence(`${state}${why}: ${sent} of ${total} characters sent${doubt}`), failed);
  Object.assign(byId("progress"), { max: total || 1, value: sent });
  cancel.disabled = hasEnded(receipt);
  resume.hidden = !failed || sent === 0;
  resume.textContent = `Go on from ${sent}`;
}

/** @param {Refusal} refusal */
function pointAt({ details: { line, column } }) {
  if (!line || !column) return;
  const lines = text.value.split("\n").slice(0, line);
  lines[line - 1] = [...lines[line - 1]].slice(0, column - 1).join("");
  const offset = lines.join("\n").length;
  text.focus();
  text.setSelectionRange(offset, offset + 1);
}

/** @param {number} start */
async function submit(start) {
  const fold = byId("fold", HTMLInputElement).checked;
  const pace = cps.value ? Number(cps.value) : undefined;
  const job = { [kind.value]: text.value, layout: layout.value, cps: pace, fold, start };
  type.disabled = text.readOnly = resume.hidden = true;
  let ended = false;
  try {
    for await (const [name, receipt] of events("jobs", job)) {
      if (name !== "job") continue;
      show(receipt);
      ended = hasEnded(receipt);
    }
    if (!ended) throw new Error("the stream was cut short");
  } catch (error) {
    if (error instanceof Refusal) {
      tell(sentence(`Nothing was typed: ${error.message}`), true);
      pointAt(error);
    } else {
      tell("The connection was lost. Look at the PC to see how much was typed.", true);
    }
  }
  type.disabled = text.readOnly = false;
  cancel.disabled = true;
}

/** @param {{layout: string, layouts: string[]}} session */
export function offerPaste(session) {
  layout.append(...session.layouts.map((name) => new Option(name)));
  layout.value = session.layout;
  byId("paste").addEventListener("submit", (event) => {
    event.preventDefault();
    submit(0);
  });
  resume.addEventListener("click", () => submit(latest?.sent ?? 0));
  cancel.addEventListener("click", () => {
    call("DELETE", `jobs/${latest?.id}`).catch((error) => warn(`Not cancelled: ${explain(error)}`));
  });
  // An offset means nothing in another text.
  for (const field of [text, kind]) field.addEventListener("input", () => (resume.hidden = true));
}
