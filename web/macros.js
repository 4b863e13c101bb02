// A button for each macro, and the form that asks for a macro's values and whether it should really run.
// A macro's job stops if this page goes away.

import { ApiError, call, errorText } from "./api.js";
import { JobSender, explainRefusal } from "./job.js";
import { releaseAllKeys } from "./live.js";
import { isPaused, pauseEvents } from "./notice.js";
import { byId, isInView, makeCooldown, makeElement, setText, showMessage, toSentence } from "./page.js";
import { load, save } from "./storage.js";
import { listenForClicks } from "./touch.js";

/**
 * @typedef {{name: string, pattern: string | null, hint?: string}} Param
 * @typedef {{name: string, description: string, confirm: boolean, params: Param[]}} Macro
 */

/** The page asks for the list this often, because the daemon does not announce a reload or a recording. */
const LIST_LIFETIME_MS = 5000;

const form = byId("macro-form", HTMLFormElement);
const [run, stop] = ["macro-run", "macro-stop"].map((id) => byId(id, HTMLButtonElement));
const question = byId("macro-question");

/** The last job that the user asked for. Its values may be secret, so the browser stores only the name. */
let lastRequest = { macro: "", params: {} };
const job = new JobSender("macro", () => lastRequest, show);
export { job as macroJob };
/** The second click of a double click must neither run a macro again nor answer its question. */
const cooldown = makeCooldown(show);
/** @type {{macro: Macro, button: HTMLElement}[]} */
let listed = [];
let listedAt = -Infinity;
/** The macro whose form is open. @type {Macro | undefined} */
let chosen;
/** @type {HTMLInputElement[]} */
let inputs = [];
/** The daemon is checking the form's values. */
let isChecking = false;
/** The page is asking "Run it?" for the values that the form now has. */
let isAsking = false;
/** The open form has the values of the last job. */
let isFormSent = false;

const isBusy = () => Boolean(job.progress.attempt || job.request || isChecking);
const canRun = () => !isBusy() && !cooldown.isOn() && !isPaused();
const needsForm = (/** @type {Macro} */ { confirm, params }) => confirm || params.length > 0;
const describeRule = (/** @type {Param} */ { pattern, hint }) => hint ?? (pattern ? `Must match ${pattern}` : "");
/** @type {(one: unknown, other: unknown) => boolean} */
const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

/**
 * The field does not check its pattern, because a browser reads regular expressions differently from the daemon.
 * @param {Param} param
 * @param {number} index
 */
function makeField(param, index) {
  const id = `macro-value-${index}`;
  const input = Object.assign(document.createElement("input"), { id, spellcheck: false, autocapitalize: "none" });
  input.setAttribute("autocorrect", "off");
  input.setAttribute("aria-describedby", `${id}-rule`);
  input.addEventListener("input", () => markField(index, describeRule(param), false));
  inputs.push(input);
  const field = makeElement("div", "");
  field.append(
    Object.assign(makeElement("label", param.name), { htmlFor: id }),
    input,
    Object.assign(makeElement("span", describeRule(param), "dim"), { id: `${id}-rule` }),
  );
  return field;
}

/**
 * @param {number} index
 * @param {string} text
 * @param {boolean} isWrong
 */
function markField(index, text, isWrong) {
  inputs[index].ariaInvalid = String(isWrong);
  showMessage(`macro-value-${index}-rule`, [text, isWrong ? "bad" : "dim"]);
}

/**
 * Marks the field whose value the daemon has refused, if the refusal names one.
 * @param {ApiError} refusal
 */
function markRefusedValue({ message, details: { remedy } }) {
  const index = chosen?.params.findIndex(({ name }) => remedy?.option === `params.${name}`) ?? -1;
  if (index < 0) return;
  markField(index, toSentence(message), true);
  inputs[index].focus({ preventScroll: true });
  inputs[index].parentElement?.scrollIntoView({ block: "nearest" });
}

/** @param {Macro | undefined} macro The macro whose form opens. Undefined closes the form and forgets its values. */
function showForm(macro) {
  [chosen, inputs] = [macro, []];
  form.hidden = !macro;
  setText(byId("macro-name"), macro?.name ?? "");
  byId("macro-fields").replaceChildren(...(macro?.params ?? []).map(makeField));
  setAsking(macro?.params.length === 0);
  if (!isAsking) inputs[0]?.focus();
  if (macro) form.scrollIntoView({ block: "nearest" });
}

/** @param {boolean} shouldAsk */
function setAsking(shouldAsk) {
  isAsking = shouldAsk;
  question.hidden = !isAsking;
  setText(question, isAsking ? `Run ${chosen?.name} on the PC${inputs.length > 0 ? " with these values" : ""}?` : "");
  setText(run, isAsking ? "Yes, run it" : "Run");
  if (!isAsking) return;
  // "Close" gets the focus, so that a second Enter, as from a scanner, does not answer yes.
  byId("macro-close").focus({ preventScroll: true });
  run.scrollIntoView({ block: "nearest" });
}

/** Closes the form once the PC may have its values, so that a stray Enter cannot type them again. */
function closeSentForm() {
  if (!isFormSent || !job.mayHaveTyped()) return;
  const wasInView = isInView(form);
  isFormSent = false;
  showForm(undefined);
  if (wasInView) byId("macro-outcome").scrollIntoView({ block: "nearest" });
}

function show() {
  closeSentForm();
  const [message, tone] = job.describe();
  const name = lastRequest.macro;
  byId("macros").hidden = listed.length === 0 && !name;
  showMessage("macro-receipt", [name ? `${name}: ${toSentence(message)}` : "No macro has run yet.", tone]);
  stop.disabled = !job.progress.attempt || !job.isFollowing;
  for (const { macro, button } of listed) {
    button.toggleAttribute("disabled", !canRun());
    if (needsForm(macro)) button.ariaExpanded = `${macro.name === chosen?.name}`;
  }
  run.disabled = !canRun();
  for (const input of inputs) input.readOnly = isBusy();
  save("macro", job.progress.attempt ? { name } : null);
}

function startCooldown() {
  cooldown.start();
  show();
}

/**
 * @param {Macro} macro
 * @param {Record<string, string>} params
 * @param {number} at When the user asked for the job.
 */
async function start(macro, params, at) {
  [lastRequest, job.progress] = [{ macro: macro.name, params }, {}];
  isFormSent = macro === chosen;
  startCooldown();
  releaseAllKeys();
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
    job.progress = {};
    if (chosen === macro) setAsking(true);
  } catch (error) {
    const why = error instanceof ApiError ? explainRefusal(error, "macro") : errorText(error);
    job.progress = { failure: `nothing was typed: ${why}` };
    if (error instanceof ApiError && chosen === macro) markRefusedValue(error);
  }
  lastRequest = { macro: macro.name, params: {} };
  isChecking = false;
  startCooldown();
}

/**
 * @param {Macro} macro
 * @param {MouseEvent} click
 */
function choose(macro, click) {
  if (click.detail > 1) return;
  isFormSent = false;
  showForm(needsForm(macro) ? macro : undefined);
  if (!needsForm(macro)) start(macro, {}, click.timeStamp);
  else if (isAsking) startCooldown();
  else show();
}

/** @param {Event} event */
function runChosen({ timeStamp }) {
  if (!chosen || !canRun()) return;
  const mustAsk = chosen.confirm && !isAsking;
  const values = Object.fromEntries(chosen.params.map(({ name }, index) => [name, inputs[index].value]));
  setAsking(chosen.params.length === 0);
  if (mustAsk) checkAndAsk(chosen, values);
  else start(chosen, values, timeStamp);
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
  if (!macros.some((macro) => isSame(macro, chosen))) showForm(undefined);
  // The buttons cool down, because another one may now be under the user's finger.
  if (hadButtons) startCooldown();
  else show();
}

export function refreshMacros() {
  if (performance.now() - listedAt < LIST_LIFETIME_MS) return;
  listedAt = performance.now();
  // An error is ignored, because the page shows a lost connection anyway and asks for the list again.
  call("GET", "macros").then(showList, () => undefined);
}

function setUpForm() {
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", () => setAsking(false));
  listenForClicks(run, (click) => click.detail > 1 || runChosen(click));
  // A scanner ends each value with Enter, so only the last field's Enter runs the macro.
  byId("macro-fields").addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.repeat || event.isComposing) return;
    event.preventDefault();
    const next = inputs[inputs.findIndex((input) => input === event.target) + 1];
    if (next) next.focus();
    else if (!isAsking) runChosen(event);
  });
  byId("macro-close").addEventListener("click", () => {
    showForm(undefined);
    show();
  });
}

export function setUpMacros() {
  const unfinished = load("macro");
  if (unfinished) {
    lastRequest.macro = unfinished.name;
    job.progress.failure = "the page was left before it had ended. Look at the PC to see what was typed";
  }
  setUpForm();
  pauseEvents.addEventListener("change", show);
  stop.addEventListener("click", () => job.cancel());
  // A held Enter must not click a button again and again.
  byId("macros").addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.repeat) event.preventDefault();
  });
  show();
}
