// One paste or macro as a job: sending it, following it, and finding its count again after a lost connection.

import {
  ApiError, MAX_AGE_MS, call, errorText, events, isLoggedOut, knowsClock, noteClock, toDaemonTime,
} from "./api.js";
import { isLeaving } from "./logout.js";
import { warn, withdrawWarning } from "./notice.js";
import { sleep, toSentence } from "./page.js";

/** @import { Receipt } from "./api.js" */

/**
 * @typedef {object} Attempt A request whose outcome is not known yet.
 * @property {string} key The request's Idempotency-Key, since a browser may send a request again by itself.
 * @property {number} start How many characters of the text are left out, because an earlier job sent them.
 * @property {number} date When the request was first sent.
 * @property {boolean} isAccepted The daemon has sent a receipt for the request.
 *
 * @typedef {object} Progress What is known of the form's job.
 * @property {Attempt} [attempt]
 * @property {Receipt} [receipt] The latest receipt. It outlasts a refused attempt, so that the user can still go on.
 * @property {string} [failure] Why the last attempt has no final receipt.
 * @property {boolean} [isCountUnknown] The daemon cannot say how many characters it sent.
 */

/** The daemon forgets an Idempotency-Key after a day. */
const KEY_LIFETIME_MS = 24 * 60 * 60 * 1000;
/** `recover` waits this long after a failure, because each of its requests carries the whole text. */
const RETRY_DELAY_MS = 1000;

/** @param {Receipt} receipt */
function hasEnded({ state }) {
  return state !== "queued" && state !== "running";
}

/** @param {Receipt} receipt */
function describeReceipt({ state, sent, total, reason }) {
  const why = reason === "client-gone" ? "the page lost its connection" : reason?.replaceAll("-", " ");
  const more = state === "uncertain" ? ", and perhaps one more" : "";
  return `${state}${why ? ` (${why})` : ""}: ${sent} of ${total} characters sent${more}`;
}

/** Sends the jobs of one form, one at a time. */
export class JobSender {
  /** @type {Progress} */
  progress = {};
  /** Aborts the request that is under way, if there is one. @type {AbortController | undefined} */
  request;
  /** The request under way has had a receipt, and more will come. */
  isFollowing = false;

  /**
   * @param {string} noun What the messages call the job: "text" or "macro".
   * @param {() => object} readForm The job's fields. They must not change during an attempt.
   * @param {() => void} onChange
   */
  constructor(noun, readForm, onChange) {
    this.noun = noun;
    this.readForm = readForm;
    this.onChange = onChange;
    // The job stops with the page, so the browser asks before it closes or reloads the page.
    window.addEventListener("beforeunload", (event) => this.isFollowing && !isLeaving && event.preventDefault());
  }

  /**
   * Sends the form's job, and follows it to its end. Returns the daemon's refusal, if there is one.
   * @param {number} start
   * @param {number} at When the user asked for the job.
   */
  async submit(start, at) {
    const key = crypto.getRandomValues(new BigUint64Array(2)).join("-");
    const attempt = { key, start, date: Date.now(), isAccepted: false };
    const request = (this.request = new AbortController());
    this.#update({ attempt, failure: undefined, isCountUnknown: false });
    let isSent = false;
    try {
      // The WebSocket brings the daemon's clock, but a proxy may block WebSockets.
      if (!knowsClock()) noteClock((await call("GET", "session")).clock_ms);
      isSent = true;
      await this.#follow(attempt, toDaemonTime(at), request.signal);
    } catch (error) {
      if (error instanceof ApiError) {
        this.#giveUp(`nothing was typed: ${explainRefusal(error, this.noun)}`);
        return error;
      }
      if (!isSent) this.#giveUp(`nothing was typed: ${errorText(error)}`);
    } finally {
      this.#endRequest();
    }
  }

  /** Asks what became of an attempt. It sends the request again, with a time so old that nothing new is typed. */
  async recover() {
    const { attempt } = this.progress;
    if (!attempt || this.request) return;
    const request = (this.request = new AbortController());
    try {
      // The first request could still arrive and be typed until it is MAX_AGE_MS old.
      if (!attempt.isAccepted) await sleep(MAX_AGE_MS);
      await this.#follow(attempt, 0, request.signal);
    } catch (error) {
      if (error instanceof ApiError && !isLoggedOut(error)) this.#explainMissingReceipt(attempt, error);
      else await sleep(RETRY_DELAY_MS);
    } finally {
      this.#endRequest();
    }
  }

  /** Aborts a request that has had no answer. One that has had an answer may still bring its last receipt. */
  abandon() {
    if (!this.isFollowing) this.request?.abort();
  }

  cancel() {
    call("DELETE", `jobs/${this.progress.receipt?.id}`).then(
      () => withdrawWarning(`stop-${this.noun}`),
      (error) => warn(`stop-${this.noun}`, `The job may not have stopped: ${errorText(error)}`),
    );
  }

  /** Whether the job has ended, and the PC may have some of it. */
  mayHaveTyped() {
    const { attempt, receipt, isCountUnknown } = this.progress;
    if (attempt) return false;
    return Boolean(isCountUnknown || receipt?.sent || receipt?.state === "done" || receipt?.state === "uncertain");
  }

  /** @returns {import("./page.js").Message} */
  describe() {
    const { attempt, receipt, failure } = this.progress;
    if (attempt && !this.isFollowing) {
      if (this.request && !attempt.isAccepted) return ["waiting for the daemon's answer", "dim"];
      const least = this.#describeLeastCount();
      return [`the connection was lost. ${least}The count is unknown until the daemon answers again`, "bad"];
    }
    if (failure && receipt?.sent) {
      return [`${toSentence(failure)} Before that, ${receipt.sent} of ${receipt.total} characters were sent`, "bad"];
    }
    if (failure) return [failure, "bad"];
    if (!receipt) return ["nothing sent yet", "dim"];
    return [describeReceipt(receipt), hasEnded(receipt) && receipt.state !== "done" ? "bad" : "dim"];
  }

  /** Says how much was sent at least, and ends with a space. It is empty if the attempt has had no receipt. */
  #describeLeastCount() {
    const { attempt, receipt } = this.progress;
    return attempt?.isAccepted && receipt ? `At least ${receipt.sent} of ${receipt.total} characters were sent. ` : "";
  }

  /**
   * @param {Attempt} attempt
   * @param {number} sentAt
   * @param {AbortSignal} signal
   */
  async #follow(attempt, sentAt, signal) {
    const post = { body: { ...this.readForm(), start: attempt.start }, key: attempt.key, signal };
    for await (const [name, receipt] of events(`jobs?sent_at_ms=${sentAt}`, post)) {
      if (name !== "job") continue;
      this.isFollowing = attempt.isAccepted = true;
      if (hasEnded(receipt)) withdrawWarning(`stop-${this.noun}`);
      this.#update({ receipt, attempt: hasEnded(receipt) ? undefined : attempt });
    }
  }

  /**
   * @param {Attempt} attempt
   * @param {ApiError} error
   */
  #explainMissingReceipt({ isAccepted, date }, { details: { code }, message }) {
    const isKeyUnknown = code === "too-slow";
    if (isKeyUnknown && !isAccepted && Date.now() - date < KEY_LIFETIME_MS) {
      const cause = `the connection failed, and a ${this.noun} that takes over 2 s is dropped`;
      return this.#giveUp(`nothing was typed: ${cause}`);
    }
    const why = isKeyUnknown || code === "conflict" ? "the daemon has restarted, or has forgotten this job" : message;
    const failure = `the count is unknown: ${why}. ${this.#describeLeastCount()}Look at the PC to see what was typed`;
    // The receipt is dropped so that the page offers no "Go on", which could type a part twice.
    this.#update({ attempt: undefined, receipt: undefined, failure, isCountUnknown: true });
  }

  /** @param {string} failure */
  #giveUp(failure) {
    this.#update({ attempt: undefined, failure });
  }

  #endRequest() {
    [this.request, this.isFollowing] = [undefined, false];
    this.onChange();
  }

  /** @param {Progress} changes */
  #update(changes) {
    Object.assign(this.progress, changes);
    this.onChange();
  }
}

/**
 * Says why a job was refused. Where the daemon names an option that would help, this names the page's control.
 * @param {ApiError} error
 * @param {string} noun
 */
export function explainRefusal({ message, details: { code, line, column, cause, remedy } }, noun) {
  if (code === "too-slow") return `the ${noun} took over 2 s to reach the Pi, so it was dropped`;
  if (code === "locked-out") return "keys from the network were locked out";
  if (!cause) return message;
  const place = line ? `line ${line}, column ${column}: ` : "";
  if (remedy?.option === "fold") return `${place}${cause}; "Plain quotes" ${remedy.effect}`;
  if (remedy?.option === "vars") return `${place}${cause}; write its value in its place`;
  if (remedy?.option === "literal") return `${place}${cause}; the kind "Text" types all of it as it stands`;
  return place + cause;
}
