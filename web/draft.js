// Keeps an unfinished paste across a reload or a new login. The text may be a password, so it is kept
// only in this tab, and only for the user who wrote it.

import { warn, withdraw } from "./notice.js";

/** @typedef {"form" | "progress" | "macro" | "pause"} Entry */

/**
 * Runs `use`, unless the browser has no room or forbids storage.
 * @template T
 * @param {(storage: Storage) => T} use
 */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return undefined;
  }
}

export function forgetDraft() {
  withStorage((storage) => ["form", "progress"].forEach((entry) => storage.removeItem(entry)));
}

/** @param {string} user */
export function claimDraft(user) {
  // The pause stays for the next user, because the PC still has half a command.
  if (withStorage((storage) => storage.getItem("user")) !== user) {
    forgetDraft();
    withStorage((storage) => storage.removeItem("macro"));
  }
  withStorage((storage) => storage.setItem("user", user));
}

/** @param {Entry} entry */
export function load(entry) {
  return withStorage((storage) => JSON.parse(storage.getItem(entry) ?? "null"));
}

/**
 * @param {Entry} entry
 * @param {object | null} value
 */
export function save(entry, value) {
  const isSaved = withStorage((storage) => {
    storage.setItem(entry, JSON.stringify(value));
    return true;
  });
  if (isSaved) return withdraw(`unsaved-${entry}`);
  // A count must never come back beside an older text.
  forgetDraft();
  if (entry === "form") warn("unsaved-form", "The browser cannot keep this text, so a reload would lose it");
}
