//! Characters as Alt + keypad digits, which DOS and Windows take whatever the layout.

use oem_cp::code_table::{ENCODING_TABLE_CP437, ENCODING_TABLE_CP850};

use crate::key::Key;
use crate::words::words;

words! {
    /// The PC's code page, for characters that the layout lacks.
    #[derive(Default)]
    pub enum AltCodes {
        #[default]
        Off = "off",
        Cp437 = "cp437",
        Cp850 = "cp850",
    }
}

impl AltCodes {
    /// There is no leading zero: with one, Windows would use its ANSI code page instead.
    pub(super) fn keypad_keys(self, character: char) -> Option<Vec<Key>> {
        use Key::*;
        const DIGITS: [Key; 10] = [
            Numpad0, Numpad1, Numpad2, Numpad3, Numpad4, Numpad5, Numpad6, Numpad7, Numpad8,
            Numpad9,
        ];
        let table = match self {
            Self::Off => return None,
            Self::Cp437 => &ENCODING_TABLE_CP437,
            Self::Cp850 => &ENCODING_TABLE_CP850,
        };
        // Windows would give pictures for the control codes.
        let code =
            oem_cp::encode_char_checked(character, table).filter(|_| !character.is_control())?;
        Some(code.to_string().bytes().map(|digit| DIGITS[usize::from(digit - b'0')]).collect())
    }
}
