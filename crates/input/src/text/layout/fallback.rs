//! The two ways to type a character that the layout lacks.
//!
//! An Alt code is Alt with digits on the keypad, which DOS and Windows accept in any layout.
//! Folding types ASCII in place of a lookalike, such as a word processor's curly quote.

use oem_cp::code_table::{ENCODING_TABLE_CP437, ENCODING_TABLE_CP850};
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::words::impl_word;
use strum::{Display, IntoStaticStr, VariantArray};

/// The keypad's keys for the digits 0 to 9.
pub const KEYPAD_DIGITS: [Key; 10] =
    [Numpad0, Numpad1, Numpad2, Numpad3, Numpad4, Numpad5, Numpad6, Numpad7, Numpad8, Numpad9];

/// The PC's code page, for characters that the layout lacks.
#[derive(Default, Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum AltCodes {
    #[default]
    Off,
    Cp437,
    Cp850,
}

impl_word!(AltCodes);

impl AltCodes {
    /// The keys for the character's code. There is no leading zero, because with one Windows would
    /// use its ANSI code page instead.
    pub(crate) fn keypad_keys(self, character: char) -> Option<impl Iterator<Item = Key> + Clone> {
        let table = match self {
            Self::Off => return None,
            Self::Cp437 => &ENCODING_TABLE_CP437,
            Self::Cp850 => &ENCODING_TABLE_CP850,
        };
        // Windows would type graphic symbols for the control codes.
        let code =
            oem_cp::encode_char_checked(character, table).filter(|_| !character.is_control())?;
        let powers = [100, 10, 1].into_iter().filter(move |&power| code >= power);
        Some(powers.map(move |power| KEYPAD_DIGITS[usize::from(code / power % 10)]))
    }
}

/// Each character, its name, and the ASCII text that `--fold` types in its place.
const LOOKALIKES: &[(char, &str, &str)] = &[
    ('\u{00A0}', "no-break space", " "),
    ('\u{00AD}', "soft hyphen", ""),
    ('\u{2002}', "en space", " "),
    ('\u{2003}', "em space", " "),
    ('\u{2007}', "figure space", " "),
    ('\u{2009}', "thin space", " "),
    ('\u{200A}', "hair space", " "),
    ('\u{200B}', "zero-width space", ""),
    ('\u{200E}', "left-to-right mark", ""),
    ('\u{200F}', "right-to-left mark", ""),
    ('\u{2010}', "typographic hyphen", "-"),
    ('\u{2011}', "no-break hyphen", "-"),
    ('\u{2012}', "figure dash", "-"),
    ('\u{2013}', "en dash", "-"),
    ('\u{2014}', "em dash", "-"),
    ('\u{2018}', "left curly single quote", "'"),
    ('\u{2019}', "right curly single quote", "'"),
    ('\u{201A}', "low curly single quote", "'"),
    ('\u{201C}', "left curly double quote", "\""),
    ('\u{201D}', "right curly double quote", "\""),
    ('\u{201E}', "low curly double quote", "\""),
    ('\u{2026}', "ellipsis", "..."),
    ('\u{202F}', "narrow no-break space", " "),
    ('\u{2032}', "prime", "'"),
    ('\u{2033}', "double prime", "\""),
    ('\u{2060}', "word joiner", ""),
    ('\u{2212}', "minus sign", "-"),
    ('\u{3000}', "ideographic space", " "),
    ('\u{FEFF}', "byte order mark", ""),
];

fn find(character: char) -> Option<&'static (char, &'static str, &'static str)> {
    LOOKALIKES.iter().find(|row| row.0 == character)
}

/// The ASCII text that replaces a lookalike. It is empty for an invisible character.
pub fn fold(character: char) -> Option<&'static str> {
    find(character).map(|&(_, _, ascii)| ascii)
}

/// Names a character for a message, in a form that is visible and safe to print on a terminal.
pub fn describe(character: char) -> String {
    let code = format!("U+{:04X}", u32::from(character));
    match (find(character), character) {
        (Some((_, name, _)), _) => format!("the {name} ({code})"),
        (None, '\u{1A}') => format!("the DOS end-of-file mark ({code})"),
        (None, _) if character.is_control() => format!("the control character {code}"),
        (None, _) => format!("{character:?} ({code})"),
    }
}
