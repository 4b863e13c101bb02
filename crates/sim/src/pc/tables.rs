//! The PC's scan code tables. They do not use the keyboard's tables, so that a mistake in either
//! one shows in the tests.

use std::sync::LazyLock;

use ps2kbd_core::key::Key::{self, *};

/// The 8042's translation from set 2 to set 1, for bytes below `80`.
#[rustfmt::skip]
const TRANSLATION: [u8; 128] = [
    0xFF, 0x43, 0x41, 0x3F, 0x3D, 0x3B, 0x3C, 0x58, 0x64, 0x44, 0x42, 0x40, 0x3E, 0x0F, 0x29, 0x59,
    0x65, 0x38, 0x2A, 0x70, 0x1D, 0x10, 0x02, 0x5A, 0x66, 0x71, 0x2C, 0x1F, 0x1E, 0x11, 0x03, 0x5B,
    0x67, 0x2E, 0x2D, 0x20, 0x12, 0x05, 0x04, 0x5C, 0x68, 0x39, 0x2F, 0x21, 0x14, 0x13, 0x06, 0x5D,
    0x69, 0x31, 0x30, 0x23, 0x22, 0x15, 0x07, 0x5E, 0x6A, 0x72, 0x32, 0x24, 0x16, 0x08, 0x09, 0x5F,
    0x6B, 0x33, 0x25, 0x17, 0x18, 0x0B, 0x0A, 0x60, 0x6C, 0x34, 0x35, 0x26, 0x27, 0x19, 0x0C, 0x61,
    0x6D, 0x73, 0x28, 0x74, 0x1A, 0x0D, 0x62, 0x6E, 0x3A, 0x36, 0x1C, 0x1B, 0x75, 0x2B, 0x63, 0x76,
    0x55, 0x56, 0x77, 0x78, 0x79, 0x7A, 0x0E, 0x7B, 0x7C, 0x4F, 0x7D, 0x4B, 0x47, 0x7E, 0x7F, 0x6F,
    0x52, 0x53, 0x50, 0x4C, 0x4D, 0x48, 0x01, 0x45, 0x57, 0x4E, 0x51, 0x4A, 0x37, 0x49, 0x46, 0x54,
];

/// Each entry is a code, and the keys that have that code and the following ones.
type KeyRanges = &'static [(u8, &'static [Key])];

#[rustfmt::skip]
const SET_1: KeyRanges = &[
    (0x01, &[Escape, Digit1, Digit2, Digit3, Digit4, Digit5, Digit6, Digit7, Digit8, Digit9, Digit0]),
    (0x0C, &[Minus, Equal, Backspace, Tab, KeyQ, KeyW, KeyE, KeyR, KeyT, KeyY, KeyU, KeyI, KeyO, KeyP]),
    (0x1A, &[BracketLeft, BracketRight, Enter, ControlLeft, KeyA, KeyS, KeyD, KeyF, KeyG, KeyH, KeyJ]),
    (0x25, &[KeyK, KeyL, Semicolon, Quote, Backquote, ShiftLeft, Backslash, KeyZ, KeyX, KeyC, KeyV]),
    (0x30, &[KeyB, KeyN, KeyM, Comma, Period, Slash, ShiftRight, NumpadMultiply, AltLeft, Space]),
    (0x3A, &[CapsLock, F1, F2, F3, F4, F5, F6, F7, F8, F9, F10, NumLock, ScrollLock]),
    (0x47, &[Numpad7, Numpad8, Numpad9, NumpadSubtract, Numpad4, Numpad5, Numpad6, NumpadAdd]),
    (0x4F, &[Numpad1, Numpad2, Numpad3, Numpad0, NumpadDecimal, PrintScreen]),
    (0x56, &[IntlBackslash, F11, F12, NumpadEqual]),
    (0x64, &[F13, F14, F15, F16, F17, F18, F19, F20, F21, F22, F23]),
    (0x70, &[KanaMode]), (0x73, &[IntlRo]), (0x76, &[F24]), (0x79, &[Convert]), (0x7B, &[NonConvert]),
    (0x7D, &[IntlYen, NumpadComma]),
];

#[rustfmt::skip]
const SET_1_AFTER_E0: KeyRanges = &[
    (0x10, &[MediaTrackPrevious, Eject]), (0x14, &[LaunchExplorer]), (0x17, &[MediaRewind]),
    (0x19, &[MediaTrackNext]), (0x1C, &[NumpadEnter, ControlRight, MediaRecord]),
    (0x20, &[AudioVolumeMute, LaunchApp2, MediaPlayPause]), (0x24, &[MediaStop]),
    (0x26, &[LaunchScreenSaver]), (0x2D, &[Minimize, AudioVolumeDown]), (0x30, &[AudioVolumeUp]),
    (0x32, &[BrowserHome]), (0x35, &[NumpadDivide]), (0x37, &[PrintScreen, AltRight]),
    (0x46, &[Pause, Home, ArrowUp, PageUp]), (0x4B, &[ArrowLeft]), (0x4D, &[ArrowRight]),
    (0x4F, &[End, ArrowDown, PageDown, Insert, Delete]),
    (0x5B, &[MetaLeft, MetaRight, ContextMenu, Power, Sleep]), (0x63, &[WakeUp]),
    (0x65, &[BrowserSearch, BrowserFavorites, BrowserRefresh, BrowserStop, BrowserForward]),
    (0x6A, &[BrowserBack, LaunchApp1, LaunchMail, MediaSelect]),
];

#[rustfmt::skip]
const SET_3: KeyRanges = &[
    (0x07, &[F1, Escape]), (0x0D, &[Tab, Backquote, F2]),
    (0x11, &[ControlLeft, ShiftLeft, IntlBackslash, CapsLock, KeyQ, Digit1, F3]),
    (0x19, &[AltLeft, KeyZ, KeyS, KeyA, KeyW, Digit2, F4]),
    (0x21, &[KeyC, KeyX, KeyD, KeyE, Digit4, Digit3, F5]),
    (0x29, &[Space, KeyV, KeyF, KeyT, KeyR, Digit5, F6]),
    (0x31, &[KeyN, KeyB, KeyH, KeyG, KeyY, Digit6, F7]),
    (0x39, &[AltRight, KeyM, KeyJ, KeyU, Digit7, Digit8, F8]),
    (0x41, &[Comma, KeyK, KeyI, KeyO, Digit0, Digit9, F9]),
    (0x49, &[Period, Slash, KeyL, Semicolon, KeyP, Minus, F10]),
    (0x51, &[IntlRo, Quote, IntlHash, BracketLeft, Equal, F11, PrintScreen]),
    (0x58, &[ControlRight, ShiftRight, Enter, BracketRight, Backslash, IntlYen, F12, ScrollLock]),
    (0x60, &[ArrowDown, ArrowLeft, Pause, ArrowUp, Delete, End, Backspace, Insert]),
    (0x69, &[Numpad1, ArrowRight, Numpad4, Numpad7, PageDown, Home, PageUp]),
    (0x70, &[Numpad0, NumpadDecimal, Numpad2, Numpad5, Numpad6, Numpad8, NumLock, NumpadDivide]),
    (0x79, &[NumpadEnter, Numpad3, NumpadComma, NumpadAdd, Numpad9, NumpadMultiply]),
    (0x84, &[NumpadSubtract, NonConvert, Convert, KanaMode]),
    (0x8B, &[MetaLeft, MetaRight, ContextMenu]), (0xF1, &[Lang2, Lang1]),
];

/// The keys that send a break in set 3 by default, on every keyboard.
pub const SET_3_BREAKS: [Key; 7] =
    [CapsLock, ShiftLeft, ShiftRight, ControlLeft, AltLeft, MetaLeft, MetaRight];

type KeysByCode = LazyLock<[Option<Key>; 256]>;

fn by_code(ranges: KeyRanges) -> [Option<Key>; 256] {
    let mut table = [None; 256];
    for &(first, keys) in ranges {
        for (code, &key) in (usize::from(first)..).zip(keys) {
            table[code] = Some(key);
        }
    }
    table
}

/// The set 1 code for a set 2 code, or `None` for a byte that the 8042 passes unchanged.
pub fn translate(byte: u8) -> Option<u8> {
    match byte {
        0x83 => Some(0x41),
        0x84 => Some(0x54),
        _ => TRANSLATION.get(usize::from(byte)).copied(),
    }
}

pub fn set_1_key(code: u8, after_e0: bool) -> Option<Key> {
    static PLAIN: KeysByCode = LazyLock::new(|| by_code(SET_1));
    static AFTER_E0: KeysByCode = LazyLock::new(|| by_code(SET_1_AFTER_E0));
    (if after_e0 { &AFTER_E0 } else { &PLAIN })[usize::from(code)]
}

pub fn set_3_key(code: u8) -> Option<Key> {
    static KEYS: KeysByCode = LazyLock::new(|| by_code(SET_3));
    KEYS[usize::from(code)]
}

pub fn is_in_set_3(key: Key) -> bool {
    SET_3.iter().any(|(_, keys)| keys.contains(&key))
}
