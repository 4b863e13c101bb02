//! Scripts: Packer's `boot_command` syntax, with a few tokens of our own.

mod additions;
mod duration;
mod packer;
mod slips;

use std::collections::HashSet;

use ps2kbd_core::job::StepAction;
use ps2kbd_core::key::Key;
use ps2kbd_core::words::quoted;

/// In bytes, between the brackets. Anything longer is text.
const MAX_TOKEN: usize = 128;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Token {
    Character(char),
    /// A key or a chord.
    Tap(Vec<Key>),
    On(Held),
    Off(Held),
    /// A wait or a repeat.
    Timed(StepAction),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Held {
    Keys(Vec<Key>),
    Character(char),
}

/// `None` if the text is no token of that kind; an error if it is one that cannot be used.
type Reading = Option<Result<Token, String>>;

pub struct Reader<'a> {
    literal: bool,
    /// Looking for a slip is slow, and a text in XML repeats its tags.
    known_as_text: HashSet<&'a str>,
}

impl<'a> Reader<'a> {
    pub fn new(literal: bool) -> Self {
        Self { literal, known_as_text: HashSet::new() }
    }

    /// The token with which `text` begins, and how it is written there.
    pub fn first_token(&mut self, text: &'a str) -> Result<(Token, &'a str), String> {
        let first = text.chars().next().ok_or("the script has ended")?;
        let as_text = Ok((Token::Character(first), &text[..first.len_utf8()]));
        let Some((body, closed)) = text.strip_prefix('<').and_then(body) else { return as_text };
        let written = &text[..1 + body.len() + usize::from(closed)];
        let complaint = |cause| format!("{}: {cause}", quoted(written));
        if closed && let Some(reading) = packer::read(body) {
            return reading.map(|token| (token, written)).map_err(complaint);
        }
        let slip = match closed.then(|| additions::read(body)).flatten() {
            Some(Ok(token)) => return Ok((token, written)),
            _ if self.literal || !self.known_as_text.insert(written) => None,
            Some(Err(cause)) => Some(cause),
            None if closed => slips::suggest(body),
            None => slips::unclosed(body),
        };
        match slip {
            Some(slip) => Err(complaint(format!("{slip} (--literal types it as text)"))),
            None => as_text,
        }
    }
}

/// What follows a `<`, as far as a token could reach, and whether a `>` ends it.
fn body(text: &str) -> Option<(&str, bool)> {
    // The character of a toggle may itself be a bracket, as in `<>On>`.
    let toggles = |word| packer::toggle(word).is_some_and(|(name, _)| name.is_empty());
    let skipped = usize::from(
        text.starts_with(['<', '>'])
            && [3, 4]
                .into_iter()
                .any(|end| text.get(1..end).is_some_and(toggles) && text[end..].starts_with('>')),
    );
    let bytes = &text.as_bytes()[skipped..text.len().min(MAX_TOKEN + 1)];
    let end = match bytes.iter().position(|byte| b"<>\n".contains(byte)) {
        Some(end) => skipped + end,
        None if text.len() <= MAX_TOKEN => text.len(),
        None => return None,
    };
    Some((&text[..end], text[end..].starts_with('>')))
}
