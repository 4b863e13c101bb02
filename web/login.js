// The login page. It imports nothing, because the other modules are served only after a login.

/** A login lasts for one long shift. */
const SESSION_SECONDS = 12 * 60 * 60;
/** A login may take this long, because the daemon may need 20 s to check a password. */
const LOGIN_TIMEOUT_MS = 25_000;

const form = document.forms[0];
const message = /** @type {HTMLElement} */ (form.querySelector("[role=alert]"));

/** @param {string} text */
function showMessage(text, tone = "bad") {
  Object.assign(message, { textContent: text, className: tone, hidden: false });
}

/** Goes on to the console if the login holds, or says why it has ended. */
async function checkLogin() {
  const response = await fetch("/api/auth/check");
  // A link from another site comes here even with a login, because it sends no cookie.
  if (response.ok) return location.replace("/");
  // Status 403 means that a login has ended. Status 401 means that there was none.
  if (response.status !== 403) return;
  const { result } = await response.json();
  if (!message.hidden) return;
  const rule = "A login lasts 12 hours. A restart of the daemon or a new password ends it sooner.";
  showMessage(`You were logged out: ${result.error_msg}. ${rule}`, "warn");
}

/**
 * @param {string} user
 * @param {string} passwd
 */
async function logIn(user, passwd) {
  const body = new URLSearchParams({ user, passwd, expire: String(SESSION_SECONDS) });
  try {
    const signal = AbortSignal.timeout(LOGIN_TIMEOUT_MS);
    // The header asks for a cookie that other daemons on this host do not share.
    const headers = { "X-Ps2kbd-Console": "1" };
    const reply = await (await fetch(form.action, { method: "POST", headers, body, signal })).json();
    if (reply.ok) return location.replace("/");
    showMessage(`Not logged in: ${reply.result.error_msg}.`);
  } catch {
    showMessage("The daemon does not answer.");
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = new FormData(form);
  logIn(String(fields.get("user")), String(fields.get("passwd")));
});

// The demo's link carries a ticket, which works as the password once.
const link = new URLSearchParams(location.hash.slice(1));
const ticket = link.get("ticket");
history.replaceState(null, "", "/login");
if (ticket) {
  logIn(link.get("user") ?? "", ticket);
} else {
  if (link.has("logged-out")) showMessage("You have logged out.", "dim");
  if (link.has("ended")) showMessage("You are no longer logged in.", "dim");
  checkLogin().catch(() => showMessage("The daemon does not answer."));
}

// This line makes the file a module for the type checker, so that its names are not global.
export {};
