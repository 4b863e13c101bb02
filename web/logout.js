// The end of a login: the user logs out, or the daemon no longer knows the session.

import { ApiError, call, errorText, isLoggedOut } from "./api.js";
import { warn } from "./notice.js";
import { byId } from "./page.js";
import { forgetPaste } from "./storage.js";
import { listenForClicks } from "./touch.js";

/** All tabs share the login, so a logout tells each of them to forget its paste. */
const logouts = new BroadcastChannel("logout");

/**
 * How far the user's logout has come. The page may see the login end before the logout's answer, or without one.
 * @type {"none" | "asked" | "unanswered"}
 */
let logout = "none";
let isCheckingSession = false;
/** The page is on its way to the login page. */
export let isLeaving = false;

/** @param {string} hash What the login page should say. */
function goToLogin(hash) {
  isLeaving = true;
  location.replace(`/login${hash}`);
}

/**
 * Goes to the login page if this error means that the login has ended. The login page says why.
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
  // The paste goes first, because a request that seems to fail may still end the login.
  forgetPaste();
  logouts.postMessage("logout");
  try {
    await call("DELETE", "session");
  } catch (error) {
    if (!isLoggedOut(error)) {
      logout = "unanswered";
      return warn("logout", `Logging out failed: ${errorText(error)}. You may still be logged in, so try again`);
    }
  }
  forgetPaste();
  goToLogin("#logged-out");
}

/** Finds out what became of a logout that got no answer. */
export async function checkUnansweredLogout() {
  if (logout !== "unanswered" || isCheckingSession) return;
  isCheckingSession = true;
  await call("GET", "session").then(() => {
    if (logout !== "unanswered") return;
    logout = "none";
    warn("logout", "Logging out failed, and you are still logged in. Try again");
  }, leaveIfLoggedOut);
  isCheckingSession = false;
}

export function setUpLogout() {
  listenForClicks(byId("log-out"), logOut);
  logouts.addEventListener("message", forgetPaste);
}
