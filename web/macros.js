// A button for each macro. Its job stops if this page goes away.

import { ApiError, call, errorText } from "./api.js";
import { load, save } from "./draft.js";
import { FormJob } from "./job.js";
import { releaseAll } from "./live.js";
import {
  chosen, isAsking, lockForm, markRefusedValue, openForm, readValues, setAsking, setUpForm,
} from "./macro-form.js";
import { DOUBLE_CLICK_MS, byId, isInView, makeElement, setText, toSentence } from "./page.js";
import { isPaused, pauseEvents } from "./pause.js";
import { explainRefusal } from "./refusal.js";
import { listenForClicks } from "./touch.js";

/** @import { Macro } from "./macro-form.js" */

/** Our choice. A reload or a recording changes the list, and the daemon does not announce that. */
const LIST_LIFETIME_MS = 5000;

const stop = byId("macro-stop", HTMLButtonElement);
/** The last job that was asked for. Its values may be secret, so the browser stores only the name. */
let asked = { macro: "", params: {} };
const job = new FormJob("macro", () => asked, show);
/** @type {{macro: Macro, button: HTMLElement}[]} */
let listed = [];
let listedAt = -Infinity;
/** The second click of a double click must neither run a macro again nor answer its question. */
let isResting = false;
/** @type {number | undefined} */
let restTimer;
/** The daemon is checking the form's values. */
let isChecking = false;
/** The open form has the values of the last job. */
let isFormSent = false;

const isBusy = () => Boolean(job.progress.attempt || job.request || isChecking);
/** @type {(one: unknown, other: unknown) => boolean} */
const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

/** Once the PC may have the form's values, a stray Enter must not type them again. */
function closeSentForm() {
  if (!isFormSent || !job.mayHaveTyped()) return;
  const wasInView = isInView(byId("macro-form"));
  isFormSent = false;
  openForm(undefined);
  if (wasInView) byId("macro-outcome").scrollIntoView({ block: "nearest" });
}

function show() {
  closeSentForm();
  const [message, tone] = job.describe();
  byId("macros").hidden = listed.length === 0 && !asked.macro;
  setText(byId("macro-receipt"), asked.macro ? `${asked.macro}: ${toSentence(message)}` : "No macro has run yet.");
  byId("macro-receipt").className = tone;
  stop.disabled = !job.progress.attempt || !job.isFollowing;
  for (const { macro, button } of listed) {
    button.toggleAttribute("disabled", isBusy() || isResting || isPaused());
    if (needsForm(macro)) button.ariaExpanded = `${macro.name === chosen?.name}`;
  }
  lockForm(isBusy(), isResting || isPaused());
  save("macro", job.progress.attempt ? { name: asked.macro } : null);
}

function rest() {
  isResting = true;
  clearTimeout(restTimer);
  restTimer = setTimeout(() => {
    isResting = false;
    show();
  }, DOUBLE_CLICK_MS);
  show();
}

/**
 * @param {Macro} macro
 * @param {Record<string, string>} params
 * @param {number} at When the user asked for it.
 */
async function start(macro, params, at) {
  [asked, job.progress] = [{ macro: macro.name, params }, {}];
  isFormSent = macro === chosen;
  rest();
  releaseAll();
  const refusal = await job.submit(0, at);
  if (refusal && chosen === macro) markRefusedValue(refusal);
}

/**
 * Has the daemon check the values, so that the user is asked only about a job that can run.
 * @param {Macro} macro
 * @param {Record<string, string>} params
 */
async function checkAndAsk(macro, params) {
  isChecking = true;
  show();
  try {
    await call("POST", "jobs?dry_run=true", { macro: macro.name, params });
    [asked, job.progress] = [{ macro: macro.name, params: {} }, {}];
    if (chosen === macro) setAsking(true);
  } catch (error) {
    const why = error instanceof ApiError ? explainRefusal(error, "macro") : errorText(error);
    [asked, job.progress] = [{ macro: macro.name, params: {} }, { failure: `nothing was typed: ${why}` }];
    if (error instanceof ApiError && chosen === macro) markRefusedValue(error);
  }
  isChecking = false;
  rest();
}

/** @param {Macro} macro */
function needsForm({ confirm, params }) {
  return confirm || params.length > 0;
}

/**
 * @param {Macro} macro
 * @param {MouseEvent} click
 */
function choose(macro, click) {
  if (click.detail > 1) return;
  isFormSent = false;
  openForm(needsForm(macro) ? macro : undefined);
  if (!needsForm(macro)) start(macro, {}, click.timeStamp);
  else if (isAsking) rest();
  else show();
}

/** @param {Event} event */
function runChosen({ timeStamp }) {
  if (!chosen || isBusy() || isResting || isPaused()) return;
  const mustAsk = chosen.confirm && !isAsking;
  setAsking(chosen.params.length === 0);
  if (mustAsk) checkAndAsk(chosen, readValues());
  else start(chosen, readValues(), timeStamp);
}

/** @param {Macro} macro */
function makeButton(macro) {
  const button = makeElement("button", "");
  button.append(makeElement("strong", macro.name + (needsForm(macro) ? "…" : "")));
  if (macro.description) button.append(makeElement("span", macro.description, "dim"));
  listenForClicks(button, (click) => choose(macro, click));
  return { macro, button };
}

/** @param {{macros: Macro[]}} list */
function showList({ macros }) {
  if (isSame(macros, listed.map(({ macro }) => macro))) return;
  const hadButtons = listed.length > 0;
  listed = macros.map(makeButton);
  byId("macro-list").replaceChildren(...listed.map(({ button }) => button));
  if (!macros.some((macro) => isSame(macro, chosen))) openForm(undefined);
  // Another button may now be under the user's finger.
  if (hadButtons) rest();
  else show();
}

/** To be called whenever the daemon is heard. */
export function recoverMacros() {
  job.recover();
  if (performance.now() - listedAt < LIST_LIFETIME_MS) return;
  listedAt = performance.now();
  // The page shows a lost connection by itself, and the list is asked for again.
  call("GET", "macros").then(showList, () => undefined);
}

export function abandonMacro() {
  job.abandon();
}

export function setUpMacros() {
  const unfinished = load("macro");
  if (unfinished) {
    asked.macro = unfinished.name;
    job.progress.failure = "the page was left before it had ended. Look at the PC to see what was typed";
  }
  setUpForm(runChosen);
  pauseEvents.addEventListener("change", show);
  stop.addEventListener("click", () => job.cancel());
  byId("macro-close").addEventListener("click", () => {
    openForm(undefined);
    show();
  });
  // Enter that is held on a button would click it again and again.
  byId("macros").addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.repeat) event.preventDefault();
  });
  show();
}
