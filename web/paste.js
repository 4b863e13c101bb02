// The form that types a text or script as a job. The job stops if this page goes away.

import { JobSender } from "./job.js";
import { linkEvents, report } from "./link.js";
import { releaseAllKeys } from "./live.js";
import { isPaused, pauseEvents, warn, withdrawWarning } from "./notice.js";
import { byId, isInView, makeCooldown, setText, showMessage, toSentence } from "./page.js";
import { forgetPaste, load, save } from "./storage.js";
import { listenForClicks } from "./touch.js";

/** @import { Receipt } from "./api.js" */

const TAB_COLUMNS = 8;

const text = byId("text", HTMLTextAreaElement);
const fold = byId("fold", HTMLInputElement);
const [type, cancel, resume] = ["type", "cancel", "resume"].map((id) => byId(id, HTMLButtonElement));
const [kind, layout, cps] = ["kind", "layout", "cps"].map((id) => byId(id, HTMLSelectElement));

const job = new JobSender("text", readForm, showProgress);
export { job as pasteJob };
/** The layout that the daemon's configuration gives the PC. */
let pcLayout = "";
/** A short text is done before the second click of a double click, which would type it again. */
const cooldown = makeCooldown(showProgress);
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
  const form = { text: text.value, kind: kind.value, layout: layout.value, cps: cps.value, fold: fold.checked };
  if (save("form", form)) withdrawWarning("unsaved-form");
  else warn("unsaved-form", "The browser cannot keep this text, so a reload would lose it");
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
  showMessage("pc-layout", [`ps2kbd is set up for a PC with the layout ${pcLayout}${note}`, differs ? "warn" : "dim"]);
}

/** A reload of the daemon can change the layout. The menu follows, unless the user chose another. */
function followLayout() {
  if (!report || report.layout === pcLayout) return;
  if (layout.value === pcLayout && !job.progress.attempt) chooseLayout(report.layout);
  pcLayout = report.layout;
  showLayout();
}

/** Notes what a stopped job has sent. The form is locked while a job runs, so it still has that job's text. */
function noteSentPart() {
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

/** Scrolls to the receipt, which may lie past a small screen's edge. A user who has scrolled away is left alone. */
function revealResult() {
  if (isInView(type)) byId("receipt").scrollIntoView({ block: "nearest" });
}

function showProgress() {
  noteSentPart();
  const { attempt, receipt, failure } = job.progress;
  const [message, tone] = job.describe();
  showMessage("receipt", [toSentence(message) + describeStop(), tone]);
  Object.assign(byId("progress"), { max: receipt?.total || 1, value: receipt?.sent ?? 0 });

  const isBusy = Boolean(attempt || job.request);
  text.readOnly = fold.disabled = kind.disabled = layout.disabled = cps.disabled = isBusy;
  type.disabled = resume.disabled = isBusy || cooldown.isOn() || isPaused();
  cancel.disabled = !attempt || !job.isFollowing;
  resume.hidden = Boolean(attempt) || !canGoOn();
  type.classList.toggle("primary", resume.hidden);
  setText(resume, receipt?.line ? `Go on in line ${receipt.line}` : "Go on");
  setText(type, !resume.hidden || receipt?.state === "done" ? "Type again" : "Type");

  if (!attempt && !failure && receipt?.state === "done") forgetPaste();
  // Once the sent part has been edited, its count is not saved. After a reload it would seem to fit the new text.
  else save("progress", sentPart && !canGoOn() ? { attempt } : job.progress);
}

/**
 * @param {MouseEvent} click
 * @param {number} start
 */
async function submit(click, start) {
  if (click.detail > 1 || !text.reportValidity()) return;
  cooldown.start();
  releaseAllKeys();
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
    // On a phone, "Go on" can appear where "Cancel" was, and a second tap must not hit it.
    cooldown.start();
    job.cancel();
  });
  linkEvents.addEventListener("change", followLayout);
  pauseEvents.addEventListener("change", showProgress);
  byId("paste").addEventListener("input", ({ target }) => {
    // After an edit, the page keeps only the receipt that says where the last job stopped.
    if (target === text || target === kind) job.progress = text.value ? { receipt: sentPart?.receipt } : {};
    saveForm();
    showLayout();
    showProgress();
  });
}

/**
 * Turns a line and a column, as the daemon counts them, into the range of that character in the text.
 * @param {string} text
 * @param {number} line
 * @param {number} column
 */
export function findPlace(text, line, column) {
  const lines = text.split("\n", line);
  const letters = new Intl.Segmenter().segment(lines.pop() ?? "");
  const lineStart = lines.reduce((length, before) => length + before.length + 1, 0);
  // The daemon drops a byte order mark, and counts a letter with its accents as one column.
  let [start, columns] = [lineStart, line === 1 && text.startsWith("\uFEFF") ? 0 : 1];
  for (const { segment } of letters) {
    columns += [...segment.normalize()].length;
    if (columns > column) return { start, end: start + segment.length };
    start += segment.length;
  }
  return { start, end: start + 1 };
}

/**
 * Selects the character at this line and column, and scrolls it to the middle of the box.
 * @param {HTMLTextAreaElement} box
 * @param {number} line
 * @param {number} column
 */
export function showPlace(box, line, column) {
  const { start, end } = findPlace(box.value, line, column);
  box.setSelectionRange(start, end);
  const { font, lineHeight, paddingTop } = getComputedStyle(box);
  box.scrollTop = parseFloat(paddingTop) + (line - 0.5) * parseFloat(lineHeight) - box.clientHeight / 2;

  const before = box.value.slice(0, start).split("\n").at(-1) ?? "";
  const tabsAsSpaces = before.split("\t").reduce((left, cell) => {
    return left + " ".repeat(TAB_COLUMNS - (left.length % TAB_COLUMNS)) + cell;
  });
  const ruler = document.createElement("canvas").getContext("2d");
  if (!ruler) return;
  ruler.font = font;
  box.scrollLeft = ruler.measureText(tabsAsSpaces).width - box.clientWidth / 2;
}
