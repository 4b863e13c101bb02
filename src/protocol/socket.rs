//! The control socket's messages: one JSON object a line, each way. See `docs/reference/control-socket.md`.

use ps2kbd_core::job::JobId;
use ps2kbd_core::words::impl_word;
use ps2kbd_input::text::{self, JobRequest, TextError};
use serde::{Deserialize, Serialize};
use strum::{IntoStaticStr, VariantArray};

use super::{
    DryRun, ErrorKind, Lockout, MacroInfo, ReadingEntry, Receipt, RequestError, RequestResult,
    RowBatch, RowVerdict, Status, TraceEntry,
};

pub const VERSION: u32 = 1;
/// Room for the longest text, even with every character outside ASCII escaped.
pub const MAX_LINE_BYTES: usize = 4 * text::MAX_BYTES;

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Verb {
    Status,
    Trace,
    History,
    Readings,
    Job,
    Jobs,
    Macros,
    CheckRows,
    Stop,
    Cancel,
    Lockout,
    Reload,
    RecordMacro,
    ShowMacro,
    DeleteMacro,
}

impl_word!(Verb);

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SocketRequest {
    pub version: u32,
    pub command: Verb,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub job: Option<JobRequest>,
    /// Only check the job.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dry_run: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub batch: Option<Box<RowBatch>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<JobId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on: Option<bool>,
    /// Of a recorded macro.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// Who ran `sudo`, for the log. 0.1.0 refuses a request that has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub login_user: Option<String>,
}

impl SocketRequest {
    pub fn new(command: Verb) -> Self {
        Self {
            version: VERSION,
            command,
            job: None,
            dry_run: false,
            batch: None,
            id: None,
            on: None,
            name: None,
            login_user: None,
        }
    }

    pub fn parse(line: &[u8]) -> RequestResult<Self> {
        #[derive(Deserialize)]
        struct VersionOnly {
            version: u32,
        }
        // The version is read first, because another version may have other fields.
        if let Ok(VersionOnly { version }) = serde_json::from_slice(line)
            && version != VERSION
        {
            let message = format!("this daemon speaks version {VERSION}, not {version}");
            return Err(ErrorKind::WrongVersion.because(message));
        }
        serde_json::from_slice(line).map_err(|error| ErrorKind::Malformed.because(error))
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SocketReply {
    Status(Box<Status>),
    Progress(Receipt),
    Receipt(Receipt),
    Checked(DryRun),
    Jobs(Vec<Receipt>),
    Macros(Vec<MacroInfo>),
    Rows(RowVerdict),
    Cancelled {
        jobs: usize,
    },
    Lockout(Lockout),
    Reloaded {},
    /// The trace has started.
    Tracing {},
    Trace(TraceEntry),
    /// The history is complete.
    End {},
    /// Each reading of these readers follows.
    Watching {
        readers: Vec<String>,
    },
    Reading(Box<ReadingEntry>),
    /// The client was too slow for this many.
    MissedReadings {
        count: u64,
    },
    /// The recording has started.
    Recording {},
    Saved(SavedMacro),
    Script(String),
    Deleted {},
    Error(SocketError),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct SavedMacro {
    pub name: String,
    pub file: String,
    /// The PC reset the keyboard during the recording, which would stop the macro.
    pub saw_reset: bool,
}

/// A [`RequestError`] as the socket writes it.
#[derive(Debug, Serialize, Deserialize)]
pub struct SocketError {
    kind: String,
    message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    refusal: Option<TextError>,
}

impl From<RequestError> for SocketReply {
    fn from(RequestError { kind, message, text_error }: RequestError) -> Self {
        let kind = kind.spellings().socket.to_owned();
        Self::Error(SocketError { kind, message, refusal: text_error })
    }
}

impl From<SocketError> for RequestError {
    fn from(SocketError { kind, message, refusal }: SocketError) -> Self {
        Self { kind: ErrorKind::spelt(|words| words.socket == kind), message, text_error: refusal }
    }
}

pub fn to_line(message: &impl Serialize) -> Vec<u8> {
    let mut line = serde_json::to_vec(message).expect("every message can be written as JSON");
    line.push(b'\n');
    line
}
