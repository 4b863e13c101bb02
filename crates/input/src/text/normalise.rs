//! The normal form of a text, in which offsets, lines and columns are counted.

use std::borrow::Cow;

use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

/// Drops the byte order mark, turns each line end into one `\n`, and composes accents (NFC). An
/// offset then counts the characters that a person sees, however the file was saved.
pub fn normalise(text: &str) -> Cow<'_, str> {
    let mut text = Cow::from(text.strip_prefix('\u{FEFF}').unwrap_or(text));
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    if !text.is_ascii() && is_nfc_quick(text.chars()) != IsNormalized::Yes {
        text = text.nfc().collect::<String>().into();
    }
    text
}
