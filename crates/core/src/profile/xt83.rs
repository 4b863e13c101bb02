//! The 83-key XT keyboard, whose BIOS knows no `E0`.

use crate::key::Key;
use crate::scancode::{KeyClass, KeyTable, ScanSet};

/// Turns a source's key into the key that the PC is sent.
pub type KeyFold = fn(Key) -> Key;

/// The set 1 code of the 83rd key, the keypad's Del.
const HIGHEST_CODE: u8 = 0x53;

/// The key of the keypad that does a navigation key's job while Num Lock is off.
pub fn keypad_twin(key: Key) -> Option<Key> {
    use Key::*;
    Some(match key {
        Insert => Numpad0,
        Delete => NumpadDecimal,
        End => Numpad1,
        ArrowDown => Numpad2,
        PageDown => Numpad3,
        ArrowLeft => Numpad4,
        ArrowRight => Numpad6,
        Home => Numpad7,
        ArrowUp => Numpad8,
        PageUp => Numpad9,
        _ => return None,
    })
}

/// The key that does an extended key's job on an XT keyboard. Other keys stay as they are.
pub fn fold_to_83_keys(key: Key) -> Key {
    use Key::*;
    match key {
        ControlRight => ControlLeft,
        AltRight => AltLeft,
        NumpadEnter => Enter,
        NumpadDivide => Slash,
        PrintScreen => NumpadMultiply,
        key => keypad_twin(key).unwrap_or(key),
    }
}

/// Removes the codes of the keys that an XT keyboard lacks. Pause stays, for Ctrl+Break.
pub fn keep_83_keys(table: &mut KeyTable) {
    for &key in Key::ALL.iter().filter(|&&key| key != Key::Pause) {
        let codes = table[key];
        let known = codes
            .make(ScanSet::One)
            .is_some_and(|code| !code.extended && code.byte <= HIGHEST_CODE);
        if !known || codes.class != KeyClass::Plain {
            table.remove(key);
        }
    }
}
