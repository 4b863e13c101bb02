#!/usr/bin/env python3
"""Writes NAME.tsv, and NAME.dead.tsv if it needs one, from an XKB layout."""

import argparse
from pathlib import Path

from xkb import LAYOUTS, Keyboard, is_dead, read_table, text_of, to_cell

LEVELS = [[], ["ShiftLeft"], ["AltRight"], ["ShiftLeft", "AltRight"]]


def accent(keysym: int) -> str:
    """A dead key is named by the character that two presses give, which is unique to it."""
    text = text_of([keysym, keysym]) or ""
    return text if len(text) == 1 else ""


def cell(keysym: int) -> str:
    if is_dead(keysym):
        return f"dead:{to_cell(accent(keysym))}" if accent(keysym) else ""
    return to_cell(text_of([keysym]) or "")


def caps(keyboard: Keyboard, key: str) -> str:
    off, on = (
        [keyboard.keysym([*level, key], lock) for level in LEVELS[:2]] for lock in (False, True)
    )
    if on == off:
        # Without a Caps Lock key of its own, the PC's lock can still be set by other means.
        return "yes" if not keyboard.has_caps_lock() and cell(off[0]).islower() else "no"
    return "yes" if on == off[::-1] else "other"


def write(path: Path, rows: list[list[str]]) -> None:
    path.write_text("".join("\t".join(row) + "\n" for row in rows), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("xkb", help="as in de or 'us(dvorak)'")
    parser.add_argument("table", type=Path, help="NAME.tsv")
    parser.add_argument("extra_keys", nargs="*", help="as in IntlBackslash, IntlRo or IntlYen")
    arguments = parser.parse_args()

    keyboard = Keyboard(arguments.xkb)
    levels = LEVELS if keyboard.has_altgr() else LEVELS[:2]
    ansi = [
        row["code"] for row in read_table(LAYOUTS / "en-us.tsv") if row["code"] != "IntlBackslash"
    ]
    rows = [["code", "plain", "shift", "altgr", "shift_altgr", "caps"]]
    keysyms: dict[int, None] = {}
    for key in ansi + arguments.extra_keys:
        on_key = [keyboard.keysym([*level, key]) for level in levels]
        keysyms |= dict.fromkeys(keysym for keysym in on_key if cell(keysym))
        rows.append([key, *[*map(cell, on_key), "", ""][:4], caps(keyboard, key)])
    write(arguments.table, rows)

    pairs = [
        [to_cell(accent(dead)), cell(base), to_cell(result)]
        for dead in filter(is_dead, keysyms)
        for base in keysyms
        if not is_dead(base) and len(result := text_of([dead, base]) or "") == 1
        if cell(base).isalpha() or cell(base) == to_cell(" ")
    ]
    if pairs:
        write(arguments.table.with_suffix(".dead.tsv"), [["dead", "base", "result"], *pairs])


if __name__ == "__main__":
    main()
