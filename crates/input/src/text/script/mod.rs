//! Scripts: Packer's `boot_command` syntax, with a few tokens of our own.

mod duration;
mod error;
mod extensions;
mod other_tools;
mod packer;
mod typos;

use std::collections::HashSet;

use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::Key;

use self::error::ScriptError;
pub use self::other_tools::braced_key;
pub use self::packer::SPECIAL_KEYS;

/// The limit on what is between the brackets. Anything longer is text.
const MAX_TOKEN_BYTES: usize = 128;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ScriptToken {
    Character(char),
    /// A key or a chord.
    Tap(Vec<Key>),
    On(HoldTarget),
    Off(HoldTarget),
    /// A wait or a repeat.
    Timed(StepAction),
}

/// What an `On` token presses, and an `Off` token releases.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum HoldTarget {
    Keys(Vec<Key>),
    Character(char),
}

pub struct ScriptReader<'a> {
    literal: bool,
    /// Bracketed text that was found to be no typo. That check is slow, and XML repeats its tags.
    known_as_text: HashSet<&'a str>,
}

impl<'a> ScriptReader<'a> {
    pub fn new(literal: bool) -> Self {
        Self { literal, known_as_text: HashSet::new() }
    }

    /// The token in angle brackets at the start of `text`, and how it is written there. `None` if
    /// the first character is ordinary text.
    #[inline]
    pub fn token_at(
        &mut self,
        text: &'a str,
    ) -> Result<Option<(ScriptToken, &'a str)>, ScriptError> {
        let Some((body, closed)) = text.strip_prefix('<').and_then(token_body) else {
            return Ok(None);
        };
        let written = &text[..1 + body.len() + usize::from(closed)];
        let error = |cause, literal_helps| ScriptError {
            written: written.to_owned(),
            cause,
            literal_helps,
            is_other_tools: false,
        };
        if closed && let Some(parsed) = packer::parse(body) {
            return parsed.map(|token| Some((token, written))).map_err(|cause| error(cause, false));
        }
        let mistake = match closed.then(|| extensions::parse(body)).flatten() {
            Some(Ok(token)) => return Ok(Some((token, written))),
            _ if self.literal || !self.known_as_text.insert(written) => None,
            Some(Err(cause)) => Some(cause),
            None if closed => match other_tools::find_token(body) {
                Some(cause) => {
                    return Err(ScriptError { is_other_tools: true, ..error(cause, true) });
                }
                None => typos::find_misspelling(body),
            },
            None => typos::find_unclosed(body),
        };
        mistake.map_or(Ok(None), |cause| Err(error(cause, true)))
    }
}

/// Takes the text after a `<`. Returns the part that could be a token, and whether a `>` follows
/// it.
fn token_body(text: &str) -> Option<(&str, bool)> {
    // The character in `<xOn>` or `<xOff>` may itself be a bracket, as in `<>On>`.
    let is_on_or_off = |word| packer::split_on_off(word).is_some_and(|(name, _)| name.is_empty());
    let skipped = usize::from(
        text.starts_with(['<', '>'])
            && [3, 4].into_iter().any(|end| {
                text.get(1..end).is_some_and(is_on_or_off) && text[end..].starts_with('>')
            }),
    );
    let bytes = &text.as_bytes()[skipped..text.len().min(MAX_TOKEN_BYTES + 1)];
    let end = match bytes.iter().position(|byte| b"<>\n".contains(byte)) {
        Some(end) => skipped + end,
        None if text.len() <= MAX_TOKEN_BYTES => text.len(),
        None => return None,
    };
    Some((&text[..end], text[end..].starts_with('>')))
}
