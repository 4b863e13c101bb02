//! The messages. Within a version, replies may gain fields and nothing is taken away.

use ps2kbd_core::job::JobId;
use ps2kbd_core::words::impl_word;
use ps2kbd_input::text;
use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::hub::{Lockout, Receipt, Refusal, Rejection, Status};

pub const VERSION: u32 = 1;
/// Room for the longest text, even with every character outside ASCII escaped.
pub const MAX_LINE: usize = 4 * text::MAX_BYTES;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Verb {
    Status,
    Trace,
    History,
    Job,
    Stop,
    Cancel,
    Lockout,
}

impl_word!(Verb);

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Message {
    pub version: u32,
    pub command: Verb,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub job: Option<text::JobRequest>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<JobId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on: Option<bool>,
}

impl Message {
    pub fn new(command: Verb) -> Self {
        Self { version: VERSION, command, job: None, id: None, on: None }
    }

    pub fn parse(line: &[u8]) -> Result<Self, ErrorReply> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        // First alone, as another version may have other fields.
        if let Ok(Versioned { version }) = serde_json::from_slice(line)
            && version != VERSION
        {
            let message = format!("this daemon speaks version {VERSION}, not {version}");
            return Err(ErrorReply::new(ErrorKind::Version, message));
        }
        serde_json::from_slice(line).map_err(|error| ErrorReply::new(ErrorKind::BadRequest, error))
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reply {
    Status(Box<Status>),
    Progress(Receipt),
    Receipt(Receipt),
    Cancelled {
        jobs: usize,
    },
    Lockout(Lockout),
    /// A trace is on from here.
    Tracing {},
    Trace(crate::trace::Entry),
    /// The history is over.
    End {},
    Error(ErrorReply),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum ErrorKind {
    BadRequest,
    Version,
    TooLarge,
    TooManyClients,
    Invalid,
    LockedOut,
    QueueFull,
    Unavailable,
}

impl_word!(ErrorKind);

/// Nothing of the request was carried out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct ErrorReply {
    pub kind: ErrorKind,
    pub message: String,
    /// The place in an invalid job's text, with the cause alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<text::TextError>,
}

impl ErrorReply {
    pub fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string(), refusal: None }
    }
}

impl From<Rejection> for ErrorReply {
    fn from(rejection: Rejection) -> Self {
        let message = rejection.to_string();
        let (kind, refusal) = match rejection {
            Rejection::Invalid(refusal) => (ErrorKind::Invalid, Some(refusal)),
            Rejection::Refused(Refusal::LockedOut) => (ErrorKind::LockedOut, None),
            Rejection::Refused(Refusal::TooManyJobs | Refusal::TooManySteps | Refusal::Busy) => {
                (ErrorKind::QueueFull, None)
            }
            Rejection::Refused(Refusal::Offline | Refusal::Stopping) => {
                (ErrorKind::Unavailable, None)
            }
        };
        Self { kind, message, refusal }
    }
}

pub fn to_line(message: &impl Serialize) -> std::io::Result<Vec<u8>> {
    let mut line = serde_json::to_vec(message)?;
    line.push(b'\n');
    Ok(line)
}
