//! Finds the tokens in a script. The syntax is that of Packer's `boot_command`, with a few tokens
//! of our own.

mod token;
mod typos;

use std::collections::HashSet;

use ps2kbd_core::words::quoted;
pub use token::{HoldTarget, ScriptToken, packers_name};
use token::{TokenError, parse_own, parse_packers, split_on_off};
pub use typos::braced_key;

use super::error::Remedy;

/// The limit on what is between a token's brackets. Anything longer is text.
const MAX_TOKEN_BYTES: usize = 128;

/// Why a token is refused.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", quoted(.written))]
pub struct ScriptError {
    /// The token with its brackets.
    written: String,
    cause: TokenError,
    /// With the option `literal`, the token would be typed as text.
    literal_helps: bool,
}

impl ScriptError {
    pub fn remedy(&self) -> Option<Remedy> {
        self.literal_helps.then(|| Remedy::new("literal", "types it as text"))
    }

    /// Whether the token would be right in another tool, as `<sleep 2>` is.
    pub fn is_from_other_tool(&self) -> bool {
        matches!(self.cause, TokenError::FromOtherTool(_) | TokenError::Counted(_))
    }
}

#[derive(Default)]
pub struct ScriptReader<'a> {
    /// Bracketed text that is no token is always text, even if it looks like a typo.
    literal: bool,
    /// Bracketed text that was found to be no typo. That check is slow, and XML repeats its tags.
    known_as_text: HashSet<&'a str>,
}

impl<'a> ScriptReader<'a> {
    /// A reader that looks for no typos.
    pub fn literal() -> Self {
        Self { literal: true, ..Self::default() }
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
        };
        if closed && let Some(parsed) = parse_packers(body) {
            return parsed.map(|token| Some((token, written))).map_err(|cause| error(cause, false));
        }
        let mistake = match closed.then(|| parse_own(body)).flatten() {
            Some(Ok(token)) => return Ok(Some((token, written))),
            _ if self.literal || !self.known_as_text.insert(written) => None,
            Some(Err(cause)) => Some(cause),
            None if closed => {
                typos::find_other_tools_token(body).or_else(|| typos::find_misspelling(body))
            }
            None => typos::find_unclosed(body),
        };
        mistake.map_or(Ok(None), |cause| Err(error(cause, true)))
    }
}

/// Takes the text after a `<`. Returns the part that could be a token, and whether a `>` follows
/// it.
fn token_body(text: &str) -> Option<(&str, bool)> {
    // The character in `<xOn>` or `<xOff>` may itself be a bracket, as in `<>On>`.
    let is_on_or_off = |word| split_on_off(word).is_some_and(|(name, _)| name.is_empty());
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
