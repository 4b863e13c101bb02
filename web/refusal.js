// Explains why a paste or a macro was refused, in the words of this page.

/** @import { ApiError } from "./api.js" */

/**
 * Names the control of this page that would help.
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
