#!/usr/bin/env python3
"""Checks the built-in layouts against libxkbcommon. With --update, rewrites differences.tsv."""

import argparse
import difflib
import json
import subprocess
import sys
import unicodedata
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from xkb import LAYOUTS, Keyboard, from_cell, is_dead, read_table, text_of, to_cell

DIFFERENCES = Path(__file__).with_name("differences.tsv")
HEADER = "layout\tcharacter\tkeys\tlinux_reads\tcause"
LEVELS = ["plain", "shift", "altgr", "shift_altgr"]

Step = dict[str, Any]


def characters(layout: str) -> list[str]:
    cells = [row[level] for row in read_table(LAYOUTS / f"{layout}.tsv") for level in LEVELS]
    pairs = LAYOUTS / f"{layout}.dead.tsv"
    cells += [row["result"] for row in read_table(pairs)] if pairs.exists() else []
    return sorted({from_cell(cell) for cell in cells if cell and not cell.startswith("dead:")})


def plan(program: str, layout: str, text: list[str]) -> list[list[Step]]:
    """The strokes of each character."""
    command = [program, "type", "--dry-run", "--json", "--config", "/dev/null", "--layout", layout]
    lines = "".join(f"{character}\n" for character in text)
    output = subprocess.run(command, input=lines.encode(), stdout=subprocess.PIPE, check=True)
    runs = groupby(json.loads(output.stdout)["steps"], lambda step: step["step"] == "Enter")
    return [list(steps) for is_enter, steps in runs if not is_enter]


def keysyms(keyboard: Keyboard, steps: list[Step], caps_lock: bool) -> Iterator[int]:
    for step in steps:
        chord = step["step"].split("+")
        caps_lock = caps_lock and step["caps_lock"] != "turn-off"
        if caps_lock and step["caps_lock"] == "invert-shift":
            chord = chord[1:] if chord[0] == "ShiftLeft" else ["ShiftLeft", *chord]
        yield keyboard.keysym(chord, caps_lock)


def cause(steps: list[Step], symbols: list[int]) -> str:
    chords = [step["step"] for step in steps]
    if len(steps) == 2 and is_dead(symbols[0]) and not is_dead(symbols[1]):
        if "AltRight" not in chords[0] or chords[1] == "Space":
            return "XKB pairs this dead key otherwise"
    if any("AltRight" in chord for chord in chords):
        return "XKB has its own AltGr level"
    if len(steps) == 2 and not is_dead(symbols[0]):
        return "the key is dead on Windows alone"
    if len(steps) == 1 and is_dead(symbols[0]):
        return "the key is dead in XKB alone"
    if any(chord.endswith(("Backquote", "Backslash")) for chord in chords):
        return "the systems differ on this corner key"
    if text_of(symbols) in ("„", "“") and chords[0].startswith("Digit"):
        return "XKB has quotation marks in place of 9 and 0"
    sys.exit(f"{chords} differs for no known cause; is the table wrong?")


def differences(program: str, layout: str, keyboard: Keyboard) -> Iterator[str]:
    text = characters(layout)
    for character, steps in zip(text, plan(program, layout, text), strict=True):
        symbols = list(keysyms(keyboard, steps, caps_lock=False))
        read = text_of(symbols)
        keys = " ".join(step["step"] for step in steps)
        if read is None or unicodedata.normalize("NFC", read) != character:
            shown = "(waits)" if read is None else to_cell(read) or "(nothing)"
            yield "\t".join([layout, to_cell(character), keys, shown, cause(steps, symbols)])
        elif keyboard.has_caps_lock() and read != text_of(list(keysyms(keyboard, steps, True))):
            sys.exit(f"{layout}: {keys} does not give {character!r} under Caps Lock")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", help="the path of ps2kbd")
    parser.add_argument("--update", action="store_true")
    arguments = parser.parse_args()

    index = read_table(LAYOUTS / "index.tsv")
    found = [HEADER]
    for row in index:
        found += differences(arguments.program, row["name"], Keyboard(row["xkb"]))
    if arguments.update:
        DIFFERENCES.write_text("\n".join(found) + "\n", "utf-8")
    listed = DIFFERENCES.read_text("utf-8").splitlines()
    if found != listed:
        sys.exit("\n".join(difflib.unified_diff(listed, found, "listed", "found", lineterm="")))
    total = sum(len(characters(row["name"])) for row in index)
    print(f"{total} characters in {len(index)} layouts; {len(found) - 1} differ, all as listed")


if __name__ == "__main__":
    main()
