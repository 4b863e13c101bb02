// The form that asks for a macro's values, and whether it should really run.

import { byId, makeElement, setText, toSentence } from "./page.js";
import { listenForClicks } from "./touch.js";

/** @import { ApiError } from "./api.js" */

/**
 * @typedef {{name: string, pattern: string | null, hint?: string}} Param
 * @typedef {{name: string, description: string, confirm: boolean, params: Param[]}} Macro
 */

const form = byId("macro-form", HTMLFormElement);
const run = byId("macro-run", HTMLButtonElement);
const question = byId("macro-question");

/** The macro whose form is open. @type {Macro | undefined} */
export let chosen;
/** The page is asking "Run it?" for the values that the form now has. */
export let isAsking = false;
/** @type {HTMLInputElement[]} */
let inputs = [];

/** @param {Param} param */
function describeRule({ pattern, hint }) {
  return hint ?? (pattern ? `Must match ${pattern}` : "");
}

/**
 * The daemon checks the pattern, because a browser reads regular expressions differently.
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
  Object.assign(byId(`macro-value-${index}-rule`), { textContent: text, className: isWrong ? "bad" : "dim" });
}

/**
 * Marks the field whose value the daemon has refused, if it names one.
 * @param {ApiError} refusal
 */
export function markRefusedValue({ message, details: { remedy } }) {
  const index = chosen?.params.findIndex(({ name }) => remedy?.option === `params.${name}`) ?? -1;
  if (index < 0) return;
  markField(index, toSentence(message), true);
  inputs[index].focus({ preventScroll: true });
  inputs[index].parentElement?.scrollIntoView({ block: "nearest" });
}

/** @param {Macro | undefined} macro Without one, it closes the form and forgets its values. */
export function openForm(macro) {
  [chosen, inputs] = [macro, []];
  form.hidden = !macro;
  setText(byId("macro-name"), macro?.name ?? "");
  byId("macro-fields").replaceChildren(...(macro?.params ?? []).map(makeField));
  setAsking(macro?.params.length === 0);
  if (!isAsking) inputs[0]?.focus();
  if (macro) form.scrollIntoView({ block: "nearest" });
}

/** @param {boolean} shouldAsk */
export function setAsking(shouldAsk) {
  isAsking = shouldAsk;
  question.hidden = !isAsking;
  setText(question, isAsking ? `Run ${chosen?.name} on the PC${inputs.length > 0 ? " with these values" : ""}?` : "");
  setText(run, isAsking ? "Yes, run it" : "Run");
  // A second Enter, as from a scanner, must not answer yes.
  if (!isAsking) return;
  byId("macro-close").focus({ preventScroll: true });
  run.scrollIntoView({ block: "nearest" });
}

export function readValues() {
  return Object.fromEntries((chosen?.params ?? []).map(({ name }, index) => [name, inputs[index].value]));
}

/**
 * @param {boolean} isBusy
 * @param {boolean} isResting
 */
export function lockForm(isBusy, isResting) {
  run.disabled = isBusy || isResting;
  for (const input of inputs) input.readOnly = isBusy;
}

/** @param {(event: Event) => void} onRun */
export function setUpForm(onRun) {
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", () => setAsking(false));
  listenForClicks(run, (click) => click.detail > 1 || onRun(click));
  // A scanner ends each value with Enter, so only the last field's Enter runs the macro.
  byId("macro-fields").addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.repeat || event.isComposing) return;
    event.preventDefault();
    const next = inputs[inputs.findIndex((input) => input === event.target) + 1];
    if (next) next.focus();
    else if (!isAsking) onRun(event);
  });
}
