// The two ways in which a login ends.

import { ApiError, call, errorText, isLoggedOut } from "./api.js";
import { forgetDraft } from "./draft.js";
import { warn } from "./notice.js";
import { byId } from "./page.js";
import { listenForClicks } from "./touch.js";

/** All tabs share the login, so each must forget its text. */
const logouts = new BroadcastChannel("logout");

/**
 * The console may see the login end before the logout's own answer comes, or without it.
 * @type {"none" | "asked" | "unanswered"}
 */
let logout = "none";
let isChecking = false;
/** The page is on its way to the login page. */
export let isLeaving = false;

/** @param {string} hash What the login page should say. */
function goToLogin(hash) {
  isLeaving = true;
  location.replace(`/login${hash}`);
}

/**
 * Goes to the login page if the login has ended. That page says why.
 * @param {unknown} error
 */
export function leaveIfLoggedOut(error) {
  if (!isLoggedOut(error)) return;
  if (logout === "none") return goToLogin("");
  // Only a logout takes the cookie away. With the cookie, a restart may have ended the login.
  const hasNoCookie = error instanceof ApiError && error.details.code === "unauthorized";
  goToLogin(logout === "asked" || hasNoCookie ? "#logged-out" : "#ended");
}

async function logOut() {
  logout = "asked";
  // Now, because a request that seems to fail may still end the login.
  forgetDraft();
  logouts.postMessage("logout");
  try {
    await call("DELETE", "session");
  } catch (error) {
    if (!isLoggedOut(error)) {
      logout = "unanswered";
      return warn("logout", `Logging out failed: ${errorText(error)}. You may still be logged in, so try again`);
    }
  }
  forgetDraft();
  goToLogin("#logged-out");
}

/** To be called whenever the daemon is heard. It finds out what became of a logout with no answer. */
export async function recoverLogout() {
  if (logout !== "unanswered" || isChecking) return;
  isChecking = true;
  await call("GET", "session").then(() => {
    if (logout !== "unanswered") return;
    logout = "none";
    warn("logout", "Logging out failed, and you are still logged in. Try again");
  }, leaveIfLoggedOut);
  isChecking = false;
}

export function setUpLogout() {
  listenForClicks(byId("log-out"), logOut);
  logouts.addEventListener("message", forgetDraft);
}
