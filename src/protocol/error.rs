//! Why a request was refused, and how each interface spells that.

use std::fmt::Display;

use ps2kbd_input::text::TextError;
use strum::VariantArray;

/// A kind is displayed as the journal's `PS2KBD_CAUSE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum ErrorKind {
    /// The request cannot be read, or a value in it is out of range.
    Malformed,
    WrongVersion,
    /// A job's text, or a key, cannot be typed on this PC.
    Untypable,
    Unauthorized,
    Forbidden,
    TooManyFailures,
    NotFound,
    TooSlow,
    TooLarge,
    TooManyClients,
    QueueFull,
    Busy,
    LockedOut,
    Conflict,
    Unavailable,
}

/// Programs compare these words, so none of them may change.
pub struct Spellings {
    pub socket: &'static str,
    pub http: &'static str,
    pub http_status: u16,
    pub pikvm: &'static str,
}

impl ErrorKind {
    #[rustfmt::skip]
    pub fn spellings(self) -> Spellings {
        let (socket, http, http_status, pikvm) = match self {
            Self::Malformed =>       ("bad-request",       "invalid",           400, "ValidatorError"),
            Self::WrongVersion =>    ("version",           "invalid",           400, "ValidatorError"),
            Self::Untypable =>       ("invalid",           "refused",           400, "ValidatorError"),
            Self::Unauthorized =>    ("unauthorized",      "unauthorized",      401, "UnauthorizedError"),
            Self::Forbidden =>       ("forbidden",         "forbidden",         403, "ForbiddenError"),
            Self::TooManyFailures => ("too-many-failures", "too-many-failures", 429, "ForbiddenError"),
            Self::NotFound =>        ("not-found",         "not-found",         404, "ValidatorError"),
            Self::TooSlow =>         ("too-slow",          "too-slow",          408, "ValidatorError"),
            Self::TooLarge =>        ("too-large",         "too-large",         413, "ValidatorError"),
            Self::Unavailable =>     ("unavailable",       "unavailable",       503, "UnavailableError"),
            Self::TooManyClients =>  ("too-many-clients",  "unavailable",       503, "UnavailableError"),
            Self::Busy =>            ("busy",              "busy",              409, "IsBusyError"),
            Self::QueueFull =>       ("queue-full",        "busy",              409, "IsBusyError"),
            Self::LockedOut =>       ("locked-out",        "locked-out",        409, "IsBusyError"),
            Self::Conflict =>        ("conflict",          "conflict",          409, "IsBusyError"),
        };
        Spellings { socket, http, http_status, pikvm }
    }

    /// Finds the kind that a reply names. A word of a later release counts as `Unavailable`.
    pub(super) fn spelt(is_meant: impl Fn(Spellings) -> bool) -> Self {
        let found = Self::VARIANTS.iter().copied().find(|kind| is_meant(kind.spellings()));
        found.unwrap_or(Self::Unavailable)
    }

    pub fn because(self, message: impl Display) -> RequestError {
        RequestError { kind: self, message: message.to_string(), text_error: None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct RequestError {
    pub kind: ErrorKind,
    pub message: String,
    /// What is wrong with a job's text. It may quote the text, and so may the message then.
    /// Such an error is never logged.
    pub text_error: Option<TextError>,
}

pub type RequestResult<T> = Result<T, RequestError>;

impl From<TextError> for RequestError {
    fn from(error: TextError) -> Self {
        Self { kind: ErrorKind::Untypable, message: error.to_string(), text_error: Some(error) }
    }
}
