// A line and a column of the daemon's, as a place in the paste form's text.

const TAB_COLUMNS = 8;

/**
 * The index of the character at this place, and that of the next one.
 * @param {string} text
 * @param {number} line
 * @param {number} column
 */
export function findPlace(text, line, column) {
  const lines = text.split("\n", line);
  const letters = new Intl.Segmenter().segment(lines.pop() ?? "");
  const lineStart = lines.reduce((length, before) => length + before.length + 1, 0);
  // The daemon drops a byte order mark, and counts a letter with its accents as one column.
  let [start, columns] = [lineStart, line === 1 && text.startsWith("\uFEFF") ? 0 : 1];
  for (const { segment } of letters) {
    columns += [...segment.normalize()].length;
    if (columns > column) return { start, end: start + segment.length };
    start += segment.length;
  }
  return { start, end: start + 1 };
}

/**
 * Selects the character at this place, and scrolls it to the middle of the box.
 * @param {HTMLTextAreaElement} box
 * @param {number} line
 * @param {number} column
 */
export function showPlace(box, line, column) {
  const { start, end } = findPlace(box.value, line, column);
  box.setSelectionRange(start, end);
  const { font, lineHeight, paddingTop } = getComputedStyle(box);
  box.scrollTop = parseFloat(paddingTop) + (line - 0.5) * parseFloat(lineHeight) - box.clientHeight / 2;

  const before = box.value.slice(0, start).split("\n").at(-1) ?? "";
  const tabsAsSpaces = before.split("\t").reduce((left, cell) => {
    return left + " ".repeat(TAB_COLUMNS - (left.length % TAB_COLUMNS)) + cell;
  });
  const ruler = document.createElement("canvas").getContext("2d");
  if (!ruler) return;
  ruler.font = font;
  box.scrollLeft = ruler.measureText(tabsAsSpaces).width - box.clientWidth / 2;
}
