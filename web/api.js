// Requests to /api/v1, and the daemon's clock. Each key and job carries its time by that clock, so that
// the daemon can drop one that comes late.

/**
 * @typedef {object} Receipt
 * @property {number} id
 * @property {string} state
 * @property {number} sent
 * @property {number} total
 * @property {string | null} reason
 * @property {string} by
 * @property {string} [macro]
 * @property {number} [line]
 * @property {number} [column]
 */

/** The daemon drops a key or a job that is older than this. */
export const MAX_AGE_MS = 2000;
/** The daemon sends a keep-alive every second, so this much silence means a lost connection. */
const IDLE_TIMEOUT_MS = 4000;
/** A job's first answer may take this long, because a small Pi needs many seconds to check a long text. */
const JOB_TIMEOUT_MS = 60_000;
const WATCHDOG_TICK_MS = 500;
/** A reading of the daemon's clock is used for this long, which is too short for the clocks to drift apart. */
const READING_LIFETIME_MS = 10_000;

/** When each reading came, and how far the daemon's clock was ahead. @type {{at: number, offset: number}[]} */
let clockReadings = [];

/** The daemon has answered with an error. */
export class ApiError extends Error {
  /** @param {{code: string, message: string, line?: number, column?: number, cause?: string,
   *   remedy?: {option: string, effect: string}}} details */
  constructor(details) {
    super(details.message);
    this.details = details;
  }
}

/** @param {unknown} error */
export function errorText(error) {
  return error instanceof ApiError ? error.message : "the daemon does not answer";
}

/** @param {unknown} error */
export function isLoggedOut(error) {
  return error instanceof ApiError && ["unauthorized", "forbidden"].includes(error.details.code);
}

/**
 * Calls `onSilence` unless `feed` is called in time. The watchdog counts ticks, and not time. So a page
 * that a dialog has held up first reads what has come, and does not blame the network.
 * @param {() => void} onSilence
 */
export function startWatchdog(onSilence, timeoutMs = IDLE_TIMEOUT_MS) {
  let silentMs = 0;
  const timer = setInterval(() => (silentMs += WATCHDOG_TICK_MS) >= timeoutMs && onSilence(), WATCHDOG_TICK_MS);
  return { feed: () => (silentMs = 0), stop: () => clearInterval(timer) };
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
async function request(path, options) {
  const response = await fetch(`/api/v1/${path}`, options);
  if (!response.ok) throw new ApiError((await response.json()).error);
  return response;
}

/**
 * Returns the reply's JSON. Throws an `ApiError` if the daemon refuses, and another error if it is silent.
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 */
export async function call(method, path, body) {
  const abort = new AbortController();
  const watchdog = startWatchdog(() => abort.abort());
  try {
    return await (await request(path, { method, body: JSON.stringify(body), signal: abort.signal })).json();
  } finally {
    watchdog.stop();
  }
}

/**
 * Yields each server-sent event as its name and data. A keep-alive has an empty name.
 * @param {string} path
 * @param {{body: object, key: string, signal: AbortSignal}} [post] A job, with its Idempotency-Key.
 * @returns {AsyncGenerator<[string, any]>}
 */
export async function* events(path, post) {
  const abort = new AbortController();
  post?.signal.throwIfAborted();
  post?.signal.addEventListener("abort", () => abort.abort());
  let watchdog = startWatchdog(() => abort.abort(), post ? JOB_TIMEOUT_MS : IDLE_TIMEOUT_MS);
  try {
    const response = await request(path, {
      headers: { Accept: "text/event-stream", ...(post && { "Idempotency-Key": post.key }) },
      signal: abort.signal,
      ...(post && { method: "POST", body: JSON.stringify(post.body) }),
    });
    watchdog.stop();
    watchdog = startWatchdog(() => abort.abort());
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
    let unread = "";
    while (reader) {
      const { value, done } = await reader.read();
      if (done) return;
      watchdog.feed();
      const blocks = (unread + value).split("\n\n");
      unread = blocks.pop() ?? "";
      for (const block of blocks) {
        const [, name = "", data = "null"] = /^event: (\w+)\ndata: (.*)$/s.exec(block) ?? [];
        yield [name, JSON.parse(data)];
      }
    }
  } finally {
    watchdog.stop();
    abort.abort();
  }
}

const isRecent = (/** @type {{at: number}} */ { at }) => performance.now() - at < READING_LIFETIME_MS;

/** @param {number} clockMs What the daemon's clock showed, just before it sent this number. */
export function noteClock(clockMs) {
  const at = performance.now();
  clockReadings = [...clockReadings.filter(isRecent), { at, offset: clockMs - at }];
}

export function knowsClock() {
  return clockReadings.some(isRecent);
}

/**
 * Each reading is behind by the time that it took to come, so this takes the one that came quickest.
 * @param {number} at A time of this page, such as an event's `timeStamp`.
 */
export function toDaemonTime(at) {
  return Math.max(0, ...clockReadings.map(({ offset }) => Math.floor(at + offset)));
}
