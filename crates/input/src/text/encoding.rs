//! Decodes a user's file into text. Everything that reads such a file uses this.

use std::str::FromStr;

use encoding_rs::{DecoderResult, UTF_8, UTF_16BE, UTF_16LE};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use ps2kbd_core::words::quoted;

use super::error::TextError;
use super::normalise::normalise;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Standard(&'static encoding_rs::Encoding),
    DosCodePage(u16),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "no encoding is named {}; names are like windows-1252, cp850, utf-16le or shift_jis",
    quoted(.0)
)]
pub struct UnknownEncoding(String);

impl FromStr for Encoding {
    type Err = UnknownEncoding;

    fn from_str(label: &str) -> Result<Self, UnknownEncoding> {
        let name = label.trim().to_ascii_lowercase().replace('_', "-");
        let standard =
            |name: &str| encoding_rs::Encoding::for_label_no_replacement(name.as_bytes());
        let number = name.trim_start_matches(|letter: char| !letter.is_ascii_digit());
        standard(&name)
            .or_else(|| standard(&name.replace('-', "")))
            .map(Self::Standard)
            .or_else(|| {
                let page = number.parse().ok()?;
                DECODING_TABLE_CP_MAP.contains_key(&page).then_some(Self::DosCodePage(page))
            })
            .ok_or_else(|| UnknownEncoding(label.to_owned()))
    }
}

/// Decodes UTF-8, or UTF-16 with a byte order mark. It drops the mark and keeps the line ends.
pub fn decode(bytes: &[u8]) -> Result<String, TextError> {
    decode_as(bytes, None).map_err(|error| TextError {
        cause: format!("{}; save the file as UTF-8", error.cause),
        ..error
    })
}

/// Decodes the given encoding, or UTF-8 if there is none. A byte order mark overrides both.
pub fn decode_as(bytes: &[u8], encoding: Option<Encoding>) -> Result<String, TextError> {
    if bytes.starts_with(b"\xFF\xFE\0\0") || bytes.starts_with(b"\0\0\xFE\xFF") {
        return Err(TextError::new("this is UTF-32, which cannot be read"));
    }
    match (encoding_rs::Encoding::for_bom(bytes), encoding) {
        (Some((marked, length)), _) => decode_standard(&bytes[length..], marked),
        (None, Some(Encoding::Standard(named))) => decode_standard(bytes, named),
        (None, Some(Encoding::DosCodePage(page))) => decode_dos(bytes, page),
        (None, None) => match guess_utf16(bytes) {
            Some(guess) => Err(TextError::new(format!(
                "this is not UTF-8, and looks like {} with no byte order mark",
                guess.name()
            ))),
            None => decode_standard(bytes, UTF_8),
        },
    }
}

/// Recognises UTF-16 without a byte order mark. ASCII text in UTF-16 would otherwise pass as UTF-8,
/// with a NUL beside every character.
fn guess_utf16(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    match bytes {
        [1..=255, 0] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

fn decode_standard(
    bytes: &[u8],
    encoding: &'static encoding_rs::Encoding,
) -> Result<String, TextError> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let capacity = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(capacity.unwrap_or_default());
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true) {
        (DecoderResult::InputEmpty, _) => Ok(text),
        _ => Err(invalid_after(&text, encoding.name())),
    }
}

fn decode_dos(bytes: &[u8], page: u16) -> Result<String, TextError> {
    let table = DECODING_TABLE_CP_MAP.get(&page);
    let mut text = String::new();
    for &byte in bytes {
        let character = table.and_then(|table| table.decode_char_checked(byte));
        text.push(character.ok_or_else(|| invalid_after(&text, &format!("code page {page}")))?);
    }
    Ok(text)
}

fn invalid_after(before: &str, encoding: &str) -> TextError {
    TextError::after(&normalise(before), format!("this is not {encoding}"))
}
