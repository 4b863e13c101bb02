// Calls to /api/v1.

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

/** Our choice. The daemon sends a keep-alive every second, so this much silence is a lost connection. */
const IDLE_TIMEOUT_MS = 4000;
/** Our choice: a small Pi needs many seconds to check the longest text. */
const JOB_TIMEOUT_MS = 60_000;
const TICK_MS = 500;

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
 * Calls `onSilence` if it is not fed in time. It counts ticks, so that a page which was held up, as by
 * a dialog, reads what has come meanwhile and does not blame the network.
 * @param {() => void} onSilence
 */
export function startWatchdog(onSilence, timeoutMs = IDLE_TIMEOUT_MS) {
  let silentMs = 0;
  const timer = setInterval(() => (silentMs += TICK_MS) >= timeoutMs && onSilence(), TICK_MS);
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
