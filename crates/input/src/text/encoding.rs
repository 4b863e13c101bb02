//! Turns the bytes of a user's file into text, and brings a text into its normal form.

use std::borrow::Cow;
use std::str::FromStr;

use encoding_rs::{DecoderResult, UTF_8};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use ps2kbd_core::words::quoted;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

use super::error::TextError;

/// An encoding that the user has named, as with `--encoding cp850`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// An encoding of the WHATWG's standard, such as windows-1252.
    Standard(&'static encoding_rs::Encoding),
    /// The number of a code page that `oem_cp` has a table for.
    DosCodePage(u16),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "no encoding is named {}; names are like windows-1252, cp850, utf-16le or shift_jis",
    quoted(.0)
)]
pub struct UnknownEncoding(String);

impl Encoding {
    /// Whether ASCII's characters, and so the ends of lines, are their usual single bytes.
    pub fn keeps_ascii(self) -> bool {
        !matches!(self, Self::Standard(named) if !named.is_ascii_compatible())
    }
}

impl FromStr for Encoding {
    type Err = UnknownEncoding;

    fn from_str(label: &str) -> Result<Self, UnknownEncoding> {
        let standard = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        let number = label.trim().trim_start_matches(|it: char| !it.is_ascii_digit());
        let page = number.parse().ok().filter(|page| DECODING_TABLE_CP_MAP.contains_key(page));
        let encoding = standard.map(Self::Standard).or(page.map(Self::DosCodePage));
        encoding.ok_or_else(|| UnknownEncoding(label.to_owned()))
    }
}

/// Decodes UTF-8, or UTF-16 with a byte order mark. It drops the mark and keeps the line ends.
/// The error quotes nothing of the text, so the text may be a password.
pub fn decode(bytes: &[u8]) -> Result<String, TextError> {
    decode_as(bytes, None).map_err(|error| TextError {
        cause: format!("{}; save the file as UTF-8", error.cause),
        ..error
    })
}

/// Decodes the given encoding, or UTF-8 if there is none. A byte order mark overrides both.
pub fn decode_as(bytes: &[u8], encoding: Option<Encoding>) -> Result<String, TextError> {
    let text = match encoding {
        Some(Encoding::DosCodePage(page)) if encoding_rs::Encoding::for_bom(bytes).is_none() => {
            let text = DECODING_TABLE_CP_MAP[&page].decode_string_checked(bytes);
            text.ok_or_else(|| TextError::new(format!("this is not code page {page}")))?
        }
        Some(Encoding::Standard(named)) => decode_standard(bytes, named)?,
        _ => decode_standard(bytes, UTF_8)?,
    };
    refuse_lone_nul(&text).map(|()| text)
}

/// Decodes a device's bytes. U+FFFD, which no layout types, stands for each that is not valid.
pub fn decode_lossily(bytes: &[u8], encoding: Option<Encoding>) -> Cow<'_, str> {
    match encoding.unwrap_or(Encoding::Standard(UTF_8)) {
        Encoding::Standard(named) => named.decode_without_bom_handling(bytes).0,
        Encoding::DosCodePage(page) => {
            DECODING_TABLE_CP_MAP[&page].decode_string_lossy(bytes).into()
        }
    }
}

/// Uses a `Decoder`, because it stops at the first bad byte and so gives the error its place.
fn decode_standard(
    bytes: &[u8],
    encoding: &'static encoding_rs::Encoding,
) -> Result<String, TextError> {
    let mut decoder = encoding.new_decoder();
    let capacity = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(capacity.unwrap_or_default());
    if decoder.decode_to_string_without_replacement(bytes, &mut text, true).0
        != DecoderResult::InputEmpty
    {
        let cause = format!("this is not {}", decoder.encoding().name());
        return Err(TextError::after(&normalise(&text), cause));
    }
    Ok(text)
}

/// Refuses a NUL between two characters. UTF-32, and UTF-16 without its byte order mark, decode
/// without an error into such a text.
fn refuse_lone_nul(text: &str) -> Result<(), TextError> {
    let is_lone_nul = |bytes: &[u8]| matches!(bytes, [b' '..=255, 0, 1..=255]);
    if text.contains('\0') && text.as_bytes().windows(3).any(is_lone_nul) {
        let cause = "this has a NUL between characters, as UTF-32 and UTF-16 with no byte order \
                     mark do";
        return Err(TextError::new(cause));
    }
    Ok(())
}

/// Gives the normal form of a text, in which offsets, lines and columns count what a person sees.
/// It has no padding, each line end is one `\n`, and accents are composed (NFC).
pub(super) fn normalise(text: &str) -> Cow<'_, str> {
    // A JSON string has not been through `decode`, so it may still begin with a byte order mark.
    let mut text = Cow::from(without_padding(text.strip_prefix('\u{FEFF}').unwrap_or(text)));
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    if !text.is_ascii() && is_nfc_quick(text.chars()) != IsNormalized::Yes {
        text = text.nfc().collect::<String>().into();
    }
    text
}

/// Drops the Ctrl-Z that ends a DOS file, and the NULs around an NC program from a tape. A Ctrl-Z
/// with text after it stays and is refused later, as dropping that text could cut a program short.
pub(crate) fn without_padding(text: &str) -> &str {
    const PADDING: [char; 2] = ['\0', '\u{1A}'];
    let is_blank = |it: char| PADDING.contains(&it) || matches!(it, '\r' | '\n');
    let text = text.trim_start_matches('\0');
    let tail = text.trim_end_matches(is_blank).len();
    &text[..text[tail..].find(PADDING).map_or(text.len(), |first| tail + first)]
}
