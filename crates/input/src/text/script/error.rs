//! Why a script's token is refused.

use ps2kbd_core::key::{ChordError, UnknownKey};
use ps2kbd_core::words::{UnknownWord, quoted};

use crate::text::error::Remedy;

#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", quoted(.written))]
pub struct ScriptError {
    /// The token with its brackets.
    pub written: String,
    pub cause: TokenError,
    /// With `literal`, this would be typed as text.
    pub literal_helps: bool,
    /// The token is right in another tool, as `<sleep 2>` is.
    pub is_other_tools: bool,
}

impl ScriptError {
    pub fn remedy(&self) -> Option<Remedy> {
        self.literal_helps.then(|| Remedy::new("literal", "types it as text"))
    }
}

#[derive(Debug, thiserror::Error)]
pub enum TokenError {
    #[error("there is no such token; did you mean <{0}>?")]
    Misspelt(String),
    /// Holds the usage of the token that it resembles.
    #[error("there is no such token; write {0}")]
    Malformed(&'static str),
    #[error("there is no such token; write <{0}> once for each press")]
    Counted(String),
    #[error("the token is not closed; did you mean <{0}>?")]
    Unclosed(String),
    /// Holds the token's usage.
    #[error("write {0}")]
    WrongArguments(&'static str),
    #[error("{0}")]
    Chord(ChordError),
    #[error(transparent)]
    Key(#[from] UnknownKey),
    #[error(transparent)]
    Led(UnknownWord),
    #[error("{} is not a time such as 500ms, 10s or 1m30s", quoted(.0))]
    NotATime(String),
    #[error("the time must be more than zero")]
    TimeNotPositive,
    #[error("the longest time is {max_hours}h")]
    TimeTooLong { max_hours: f64 },
}
