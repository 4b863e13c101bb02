// The login page. It imports nothing, because the other modules are served only after a login.

/** Our choice: a login lasts for one long shift. */
const SESSION_SECONDS = 12 * 60 * 60;

const form = document.forms[0];
const errorMessage = /** @type {HTMLElement} */ (form.querySelector("[role=alert]"));

/**
 * @param {string} user
 * @param {string} passwd
 */
async function logIn(user, passwd) {
  const body = new URLSearchParams({ user, passwd, expire: String(SESSION_SECONDS) });
  try {
    const reply = await (await fetch(form.action, { method: "POST", body })).json();
    if (reply.ok) return location.replace("/");
    errorMessage.textContent = `Not logged in: ${reply.result.error_msg}.`;
  } catch {
    errorMessage.textContent = "The daemon does not answer.";
  }
  errorMessage.hidden = false;
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const fields = new FormData(form);
  logIn(String(fields.get("user")), String(fields.get("passwd")));
});

// The demo's link carries a ticket, which works as the password once.
const link = new URLSearchParams(location.hash.slice(1));
const ticket = link.get("ticket");
if (ticket) {
  history.replaceState(null, "", "/login");
  logIn(link.get("user") ?? "", ticket);
} else if ((await fetch("/api/auth/check")).ok) {
  // The user is logged in already. A link from another site comes here, because it sends no cookie.
  location.replace("/");
}

export {};
