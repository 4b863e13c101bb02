//! The control socket's messages: one JSON object a line, each way. See `docs/reference/control-socket.md`.

use ps2kbd_core::job::JobId;
use ps2kbd_core::words::impl_word;
use ps2kbd_input::text::{self, JobRequest, TextError};
use serde::{Deserialize, Serialize};
use strum::{EnumDiscriminants, IntoStaticStr, VariantArray};

use super::{
    DryRun, ErrorKind, Lockout, MacroInfo, ReadingEntry, Receipt, RequestError, RequestResult,
    RowBatch, RowVerdict, Status, TraceEntry,
};

pub const VERSION: u32 = 1;
/// Room for the longest text, even with every character outside ASCII escaped.
pub const MAX_LINE_BYTES: usize = 4 * text::MAX_BYTES;

#[derive(Debug, Serialize)]
pub struct SocketRequest {
    version: u32,
    #[serde(flatten)]
    pub command: Command,
    /// Who ran `sudo`, for the log.
    pub login_user: Option<String>,
}

#[derive(Debug, Serialize, EnumDiscriminants)]
#[serde(tag = "command", rename_all = "kebab-case")]
#[strum_discriminants(
    name(Verb),
    derive(IntoStaticStr, VariantArray),
    strum(serialize_all = "kebab-case")
)]
pub enum Command {
    Status {
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        without_secrets: bool,
    },
    Trace,
    History,
    Readings,
    Job {
        job: Box<JobRequest>,
        dry_run: bool,
    },
    Jobs,
    Macros,
    CheckRows {
        batch: Box<RowBatch>,
    },
    Stop,
    Cancel {
        id: Option<JobId>,
    },
    Lockout {
        on: Option<bool>,
    },
    Reload,
    RecordMacro {
        name: String,
    },
    ShowMacro {
        name: String,
    },
    DeleteMacro {
        name: String,
    },
}

impl_word!(Verb);

/// A request as it is read. To read a [`Command`] directly, serde would first copy the whole line
/// into a tree, and its errors would lose their place.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    version: u32,
    command: Verb,
    login_user: Option<String>,
    #[serde(default)]
    without_secrets: bool,
    job: Option<Box<JobRequest>>,
    #[serde(default)]
    dry_run: bool,
    batch: Option<Box<RowBatch>>,
    id: Option<JobId>,
    on: Option<bool>,
    name: Option<String>,
}

impl SocketRequest {
    pub fn new(command: Command, login_user: Option<String>) -> Self {
        Self { version: VERSION, command, login_user }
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
        let Fields {
            version,
            command,
            login_user,
            without_secrets,
            job,
            dry_run,
            batch,
            id,
            on,
            name,
        } = serde_json::from_slice(line).map_err(|error| ErrorKind::Malformed.because(error))?;
        let name = name.unwrap_or_default();
        let command = match command {
            Verb::Job => Command::Job { job: job.unwrap_or_default(), dry_run },
            _ if dry_run => return Err(ErrorKind::Malformed.because("only a job has a dry run")),
            Verb::Status => Command::Status { without_secrets },
            Verb::Trace => Command::Trace,
            Verb::History => Command::History,
            Verb::Readings => Command::Readings,
            Verb::Jobs => Command::Jobs,
            Verb::Macros => Command::Macros,
            Verb::CheckRows => Command::CheckRows {
                batch: batch.ok_or(ErrorKind::Malformed.because("check-rows needs a batch"))?,
            },
            Verb::Stop => Command::Stop,
            Verb::Cancel => Command::Cancel { id },
            Verb::Lockout => Command::Lockout { on },
            Verb::Reload => Command::Reload,
            Verb::RecordMacro => Command::RecordMacro { name },
            Verb::ShowMacro => Command::ShowMacro { name },
            Verb::DeleteMacro => Command::DeleteMacro { name },
        };
        Ok(Self { version, command, login_user })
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
