// The form that types a text or script as a job. The job stops if this page goes away.

import { forgetDraft, load, save } from "./draft.js";
import { FormJob } from "./job.js";
import { linkEvents, report } from "./link.js";
import { releaseAll } from "./live.js";
import { DOUBLE_CLICK_MS, byId, isInView, setText, toSentence } from "./page.js";
import { isPaused, pauseEvents } from "./pause.js";
import { findPlace, showPlace } from "./place.js";
import { listenForClicks } from "./touch.js";

/** @import { Receipt } from "./api.js" */

const text = byId("text", HTMLTextAreaElement);
const fold = byId("fold", HTMLInputElement);
const [type, cancel, resume] = ["type", "cancel", "resume"].map((id) => byId(id, HTMLButtonElement));
const [kind, layout, cps] = ["kind", "layout", "cps"].map((id) => byId(id, HTMLSelectElement));

const job = new FormJob("text", readForm, showProgress);
/** The layout that the daemon's configuration gives the PC. */
let pcLayout = "";
/** A short text is done before the second click of a double click, so the buttons rest for a moment. */
let isResting = false;
/** @type {number | undefined} */
let restTimer;
/**
 * The part of the text that a stopped job has sent. The job can go on while the text begins with it.
 * @type {{receipt: Receipt, kind: string, text: string} | undefined}
 */
let sentPart;

function readForm() {
  const pace = cps.value ? Number(cps.value) : undefined;
  return { [kind.value]: text.value, layout: layout.value, cps: pace, fold: fold.checked };
}

function saveForm() {
  save("form", { text: text.value, kind: kind.value, layout: layout.value, cps: cps.value, fold: fold.checked });
}

function restoreForm() {
  const form = load("form");
  if (!form) return;
  [text.value, kind.value, cps.value, fold.checked] = [form.text, form.kind, form.cps, form.fold];
  chooseLayout(form.layout);
  job.progress = load("progress") ?? {};
}

/** @param {string} name */
function chooseLayout(name) {
  if (![...layout.options].some(({ value }) => value === name)) layout.add(new Option(name));
  layout.value = name;
}

function showLayout() {
  const differs = layout.value !== pcLayout;
  const note = differs ? `, not ${layout.value}. It may get wrong characters.` : ".";
  setText(byId("pc-layout"), `ps2kbd is set up for a PC with the layout ${pcLayout}${note}`);
  byId("pc-layout").className = differs ? "warn" : "dim";
}

/** A reload of the daemon can change the layout. The menu follows, unless the user chose another. */
function followLayout() {
  if (!report || report.layout === pcLayout) return;
  if (layout.value === pcLayout && !job.progress.attempt) chooseLayout(report.layout);
  pcLayout = report.layout;
  showLayout();
}

/** The form is locked until a job has ended, so it has the job's own text when the last receipt comes. */
function noteStop() {
  const { attempt, receipt } = job.progress;
  if (attempt || receipt === sentPart?.receipt) return;
  sentPart = undefined;
  if (!receipt?.sent || receipt.state === "done") return;
  const { line, column } = receipt;
  const length = line && column ? findPlace(text.value, line, column).start : text.value.length;
  sentPart = { receipt, kind: kind.value, text: text.value.slice(0, length) };
  if (line && column) showPlace(text, line, column);
}

function canGoOn() {
  return sentPart?.kind === kind.value && text.value.startsWith(sentPart.text);
}

function describeStop() {
  if (!sentPart || job.progress.attempt) return "";
  const { line, column } = sentPart.receipt;
  const place = line ? ` It stopped at line ${line}, column ${column}.` : "";
  return canGoOn() ? place : `${place} The part before that has been changed, so "Type" starts from the top.`;
}

/** On a small screen, the result may lie past the edge. A user who has scrolled away is left there. */
function revealResult() {
  if (isInView(type)) byId("receipt").scrollIntoView({ block: "nearest" });
}

function showProgress() {
  noteStop();
  const { attempt, receipt, failure } = job.progress;
  const [message, tone] = job.describe();
  setText(byId("receipt"), toSentence(message) + describeStop());
  byId("receipt").className = tone;
  Object.assign(byId("progress"), { max: receipt?.total || 1, value: receipt?.sent ?? 0 });

  const isBusy = Boolean(attempt || job.request);
  text.readOnly = fold.disabled = kind.disabled = layout.disabled = cps.disabled = isBusy;
  type.disabled = resume.disabled = isBusy || isResting || isPaused();
  cancel.disabled = !attempt || !job.isFollowing;
  resume.hidden = Boolean(attempt) || !canGoOn();
  type.classList.toggle("primary", resume.hidden);
  setText(resume, receipt?.line ? `Go on in line ${receipt.line}` : "Go on");
  setText(type, !resume.hidden || receipt?.state === "done" ? "Type again" : "Type");

  if (!attempt && !failure && receipt?.state === "done") forgetDraft();
  // After a reload, a count would be taken for that of the changed text.
  else save("progress", sentPart && !canGoOn() ? { attempt } : job.progress);
}

function rest() {
  isResting = true;
  clearTimeout(restTimer);
  restTimer = setTimeout(() => {
    isResting = false;
    showProgress();
  }, DOUBLE_CLICK_MS);
}

/**
 * @param {MouseEvent} click
 * @param {number} start
 */
async function submit(click, start) {
  if (click.detail > 1 || !text.reportValidity()) return;
  rest();
  releaseAll();
  saveForm();
  if (!canGoOn()) job.progress = {};
  const submitted = job.submit(start, click.timeStamp);
  revealResult();
  const { line, column } = (await submitted)?.details ?? {};
  revealResult();
  if (!line || !column) return;
  showPlace(text, line, column);
  text.focus({ preventScroll: true });
  text.scrollIntoView({ block: "nearest" });
}

/** To be called whenever the daemon is heard. */
export function recoverPaste() {
  job.recover();
}

export function abandonPaste() {
  job.abandon();
}

/** @param {{layout: string, layouts: string[]}} session */
export function setUpPaste(session) {
  layout.append(...session.layouts.map((name) => new Option(name)));
  pcLayout = session.layout;
  chooseLayout(pcLayout);
  restoreForm();
  showLayout();
  showProgress();
  listenForClicks(type, (click) => submit(click, 0));
  listenForClicks(resume, (click) => submit(click, job.progress.receipt?.sent ?? 0));
  cancel.addEventListener("click", () => {
    // On a phone, "Go on" can come to lie where "Cancel" was.
    rest();
    job.cancel();
  });
  linkEvents.addEventListener("change", followLayout);
  pauseEvents.addEventListener("change", showProgress);
  byId("paste").addEventListener("input", ({ target }) => {
    // Of the last job, only the place where it stopped still holds after an edit.
    if (target === text || target === kind) job.progress = text.value ? { receipt: sentPart?.receipt } : {};
    saveForm();
    showLayout();
    showProgress();
  });
}
