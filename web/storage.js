// What the page remembers across a reload or a new login. A paste may be a password, so the page keeps
// it only in this tab, and only for the user who wrote it.

/** @typedef {"form" | "progress" | "macro" | "pause"} Entry */

/**
 * Runs `use`. Returns undefined if the browser has no room or forbids storage.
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

export function forgetPaste() {
  withStorage((storage) => ["form", "progress"].forEach((entry) => storage.removeItem(entry)));
}

/**
 * Forgets the paste and the macro of any other user. A pause stays, because the PC still has half a command.
 * @param {string} user
 */
export function claimStorage(user) {
  if (withStorage((storage) => storage.getItem("user")) !== user) {
    forgetPaste();
    withStorage((storage) => storage.removeItem("macro"));
  }
  withStorage((storage) => storage.setItem("user", user));
}

/** @param {Entry} entry */
export function load(entry) {
  return withStorage((storage) => JSON.parse(storage.getItem(entry) ?? "null"));
}

/**
 * Returns whether the browser has kept the value.
 * @param {Entry} entry
 * @param {object | null} value
 */
export function save(entry, value) {
  const isSaved = withStorage((storage) => {
    storage.setItem(entry, JSON.stringify(value));
    return true;
  });
  // A paste's count of sent characters must never come back beside an older text.
  if (!isSaved) forgetPaste();
  return Boolean(isSaved);
}
