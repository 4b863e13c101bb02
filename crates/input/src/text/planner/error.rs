//! Why a character, a token or a chord cannot be planned.

use ps2kbd_core::key::Key;

use crate::text::error::Remedy;
use crate::text::layout::AltCodes;
use crate::text::layout::fallback::{describe, fold};

const PLACEHOLDER_UNDER_KEY: &str =
    "a placeholder cannot stand where Ctrl, Alt, Meta or any key but Shift is on";

#[derive(Debug, thiserror::Error)]
pub enum PlanError {
    #[error("this profile or mode lacks the key {0}")]
    MissingKey(Key),
    #[error("the key {0} is still on, so it cannot be pressed")]
    KeyAlreadyDown(Key),
    #[error("{} needs the key {key}, which this profile or mode lacks", describe(*.character))]
    CharacterNeedsKey { character: char, key: Key },
    #[error(
        "the layout {layout} has {} on {key}, and a modifier or a lock types nothing; move it to another key",
        describe(*.character)
    )]
    CharacterOnModifier { character: char, key: Key, layout: String },
    #[error("{} {}", describe(*.0), explain_control(*.0))]
    ControlCharacter(char),
    /// The code page `alt_codes` lacks the character too.
    #[error("{}", explain_not_in_layout(*.character, .layout, *.alt_codes))]
    NotInLayout { character: char, layout: String, alt_codes: AltCodes },
    #[error("{} needs an Alt code, which does not work while a key is on", describe(*.0))]
    AltCodeWhileKeyDown(char),
    #[error("{} takes two strokes, so it cannot be held", describe(*.0))]
    CannotHold(char),
    #[error("{PLACEHOLDER_UNDER_KEY}")]
    PlaceholderUnderKey,
    #[error("the start offset {0} is inside this token")]
    StartInsideToken(u32),
    #[error("the start offset {start} is past the end, at {total}")]
    StartPastEnd { start: u32, total: u32 },
    #[error("by here the job has more than the limit of {limit} steps")]
    TooManySteps { limit: usize },
}

impl PlanError {
    /// The cause in words that show nothing of a secret script.
    pub fn for_secret_script(&self) -> &'static str {
        match self {
            Self::MissingKey(_) | Self::CharacterNeedsKey { .. } => {
                "this profile or mode lacks a key that is needed here"
            }
            Self::KeyAlreadyDown(_) | Self::AltCodeWhileKeyDown(_) => {
                "this cannot be typed while the keys before it are still on"
            }
            Self::CharacterOnModifier { .. } | Self::NotInLayout { .. } => {
                "this character cannot be typed in the layout"
            }
            Self::ControlCharacter(_) => "a control character cannot be typed",
            Self::CannotHold(_) => "this character takes two strokes, so it cannot be held",
            Self::PlaceholderUnderKey => PLACEHOLDER_UNDER_KEY,
            Self::StartInsideToken(_) | Self::StartPastEnd { .. } => {
                "the start offset is inside a token"
            }
            Self::TooManySteps { .. } => "by here the job has too many steps",
        }
    }

    pub fn remedy(&self) -> Option<Remedy> {
        let Self::NotInLayout { character, .. } = self else { return None };
        Some(match fold(*character)? {
            "" => Remedy::new("fold", "leaves it out"),
            ascii => Remedy::new("fold", format!("types {ascii:?} in its place")),
        })
    }
}

fn explain_not_in_layout(character: char, layout: &str, alt_codes: AltCodes) -> String {
    let cause = format!("{} is not in the layout {layout}", describe(character));
    match (fold(character), alt_codes) {
        _ if character.is_ascii_alphabetic() && layout == "uk" => {
            format!("{cause}, which is Ukrainian; the British layout is en-gb")
        }
        (Some(_), _) | (None, AltCodes::Off) => cause,
        (None, page) => format!("{cause} or in {page}"),
    }
}

/// The advice for a control character, as the rest of a sentence about it.
fn explain_control(character: char) -> String {
    let token = match character {
        '\u{1A}' => return "has text after it; remove the mark, or that text".to_owned(),
        '\u{08}' => "bs".to_owned(),
        '\u{1B}' => "esc".to_owned(),
        '\u{7F}' => "del".to_owned(),
        '\u{01}'..'\u{1A}' => format!("key ctrl+{}", char::from(b'a' - 1 + character as u8)),
        _ => return "cannot be typed; remove it".to_owned(),
    };
    format!("cannot be typed; remove it, or press its key with <{token}> in a script")
}
