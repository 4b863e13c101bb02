"""A Linux PC's view of the keys, from libxkbcommon and the system's XKB and Compose data."""

import ctypes
import re
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint32, c_void_p
from pathlib import Path
from typing import Any

LAYOUTS = Path(__file__).resolve().parent.parent
KEY_TABLE = LAYOUTS.parents[2] / "core/data/keys.tsv"
LIBRARY = ctypes.CDLL("libxkbcommon.so.0")
NO_ENVIRONMENT_NAMES = 2
EVDEV_OFFSET = 8
COMPOSING, COMPOSED = 1, 2
COMPOSE_FILE = Path("/usr/share/X11/locale/en_US.UTF-8/Compose")


def read_table(path: Path) -> list[dict[str, str]]:
    header, *rows = (line.split("\t") for line in path.read_text("utf-8").splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def to_cell(text: str) -> str:
    """Characters as the tables write them."""
    return "".join(
        c if c.isprintable() and c not in ' "' and not is_mark(c) else f"U+{ord(c):04X}"
        for c in text
    )


def is_mark(character: str) -> bool:
    return "\u0300" <= character <= "\u036f"


def from_cell(cell: str) -> str:
    return chr(int(cell[2:], 16)) if cell.startswith("U+") else cell


def function(name: str, result: Any, *arguments: Any) -> Any:
    return ctypes.CFUNCTYPE(result, *arguments)((f"xkb_{name}", LIBRARY))


context_new = function("context_new", c_void_p, c_int)
keymap_new = function("keymap_new_from_names", c_void_p, c_void_p, POINTER(c_char_p), c_int)
state_new = function("state_new", c_void_p, c_void_p)
update_key = function("state_update_key", c_int, c_void_p, c_uint32, c_int)
get_keysym = function("state_key_get_one_sym", c_uint32, c_void_p, c_uint32)
keysym_to_utf32 = function("keysym_to_utf32", c_uint32, c_uint32)
keysym_get_name = function("keysym_get_name", c_int, c_uint32, c_char_p, c_size_t)
compose_table_new = function(
    "compose_table_new_from_buffer", c_void_p, c_void_p, c_char_p, c_size_t, c_char_p, c_int, c_int
)
compose_new = function("compose_state_new", c_void_p, c_void_p, c_int)
compose_reset = function("compose_state_reset", None, c_void_p)
compose_feed = function("compose_state_feed", c_int, c_void_p, c_uint32)
compose_status = function("compose_state_get_status", c_int, c_void_p)
compose_text = function("compose_state_get_utf8", c_int, c_void_p, c_char_p, c_size_t)

CONTEXT = context_new(NO_ENVIRONMENT_NAMES)
RULES = COMPOSE_FILE.read_bytes()
COMPOSE = compose_new(compose_table_new(CONTEXT, RULES, len(RULES), b"en_US.UTF-8", 1, 0), 0)
KEYCODES = {
    code: int(evdev) + EVDEV_OFFSET
    for code, _, _, evdev, *_ in map(dict.values, read_table(KEY_TABLE))
    if evdev.isdigit()
}


def keysym_name(keysym: int) -> str:
    name = ctypes.create_string_buffer(64)
    keysym_get_name(keysym, name, len(name))
    return name.value.decode()


def is_dead(keysym: int) -> bool:
    return keysym_name(keysym).startswith("dead_")


def text_of(keysyms: list[int]) -> str | None:
    """What a program reads after these keys, or None if an accent is still waiting."""
    compose_reset(COMPOSE)
    text = ""
    for keysym in keysyms:
        compose_feed(COMPOSE, keysym)
        status = compose_status(COMPOSE)
        if status == COMPOSED:
            composed = ctypes.create_string_buffer(64)
            compose_text(COMPOSE, composed, len(composed))
            text += composed.value.decode()
        elif status == 0 and keysym_to_utf32(keysym):
            text += chr(keysym_to_utf32(keysym))
    return None if compose_status(COMPOSE) == COMPOSING else text


class Keyboard:
    def __init__(self, name: str) -> None:
        """`name` is an XKB layout, such as `de` or `us(dvorak)`."""
        layout, variant, *_ = re.split(r"[()]", name + "()")
        names = (c_char_p * 5)(b"evdev", b"pc105", layout.encode(), variant.encode(), b"")
        keymap = keymap_new(CONTEXT, names, 0)
        if not keymap:
            raise SystemExit(f"XKB has no layout {name}")
        self.state = state_new(keymap)

    def keysym(self, chord: list[str], caps_lock: bool = False) -> int:
        """What the last key of the chord gives while the others are down."""
        *modifiers, key = chord
        self.tap_caps_lock(caps_lock)
        for modifier in modifiers:
            update_key(self.state, KEYCODES[modifier], True)
        keysym: int = get_keysym(self.state, KEYCODES[key])
        for modifier in reversed(modifiers):
            update_key(self.state, KEYCODES[modifier], False)
        self.tap_caps_lock(caps_lock)
        return keysym

    def tap_caps_lock(self, wanted: bool) -> None:
        for down in (True, False) if wanted else ():
            update_key(self.state, KEYCODES["CapsLock"], down)

    def has_altgr(self) -> bool:
        return keysym_name(self.keysym(["AltRight"])) == "ISO_Level3_Shift"

    def has_caps_lock(self) -> bool:
        return keysym_name(self.keysym(["CapsLock"])) == "Caps_Lock"
