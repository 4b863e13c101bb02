//! How far a job has got.

use std::fmt;

use ps2kbd_core::job::{JobId, JobState, StopReason};
use ps2kbd_input::text::{JobRequest, Macro, Param, Place};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::schema::{stop_reason, word};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Receipt {
    #[schema(value_type = u64)]
    pub id: JobId,
    #[schema(schema_with = word::<JobState>)]
    pub state: JobState,
    /// Characters whose keys left on the wire. This is the offset from which to go on.
    pub sent: u32,
    pub total: u32,
    #[schema(schema_with = stop_reason, required)]
    pub reason: Option<StopReason>,
    /// Only for a text or a script that has stopped: the line of the first character that was not sent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub line: Option<usize>,
    /// The column of the character at which the job stopped.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub column: Option<usize>,
    /// Who sent the job.
    pub by: String,
    /// The macro that the job runs, if any.
    #[serde(rename = "macro", default, skip_serializing_if = "Option::is_none")]
    pub macro_name: Option<String>,
    /// When the job was queued, by the Pi's clock, in UTC and in RFC 3339 form.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, format = DateTime)]
    pub queued_at: Option<String>,
    /// When the job ended, in the same form as `queued_at`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, format = DateTime)]
    pub ended_at: Option<String>,
}

impl Receipt {
    pub fn has_ended(&self) -> bool {
        !matches!(self.state, JobState::Queued | JobState::Running)
    }

    pub fn stopped_at(&self) -> Option<Place> {
        Some(Place { line: self.line?, column: self.column? })
    }
}

impl fmt::Display for Receipt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { id, state, sent, total, .. } = self;
        write!(formatter, "job {id} {state}, {sent} of {total} characters sent")?;
        self.reason.map_or(Ok(()), |reason| write!(formatter, ": {}", reason.explanation()))
    }
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct MacroList {
    /// The macros of the configuration in its order, and then the recorded ones.
    pub macros: Vec<MacroInfo>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct MacroInfo {
    pub name: String,
    pub description: String,
    /// A person should be asked before it runs. The daemon itself does not ask.
    pub confirm: bool,
    pub recorded: bool,
    /// The parameters, in the order in which they are typed.
    pub params: Vec<ParamInfo>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct ParamInfo {
    pub name: String,
    /// A regular expression that the whole value must match. Without it, any one line will do.
    #[schema(required)]
    pub pattern: Option<String>,
    /// What to enter, in words for a person.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub hint: Option<String>,
}

impl From<&Macro> for MacroInfo {
    fn from(Macro { name, description, confirm, is_recorded, template }: &Macro) -> Self {
        let param = |Param { name, pattern, hint }: &Param| ParamInfo {
            name: name.clone(),
            pattern: pattern.as_ref().map(|pattern| pattern.as_str().to_owned()),
            hint: hint.clone(),
        };
        Self {
            name: name.clone(),
            description: description.clone(),
            confirm: *confirm,
            recorded: *is_recorded,
            params: template.params().iter().map(param).collect(),
        }
    }
}

/// The job can be typed. Nothing has been queued.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct DryRun {
    /// Always true. It tells this reply from a receipt.
    pub dry_run: bool,
    /// The number of its characters. A macro's is not told.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub total: Option<u32>,
}

/// Many runs of one macro, to be checked and not typed.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct RowBatch {
    /// The job names the macro, and has no params.
    pub job: JobRequest,
    /// The names of the parameters.
    pub columns: Vec<String>,
    /// Each has one value for each column.
    #[schema(max_items = 1000)]
    pub rows: Vec<Vec<String>>,
}

impl RowBatch {
    pub const MAX_ROWS: usize = 1000;
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct RowVerdict {
    /// How many rows are good, from the first on. The daemon stops after a short time, so without
    /// a refusal, send the rest again.
    pub good: usize,
    /// What is wrong with the row after them.
    #[schema(required)]
    pub refusal: Option<String>,
}
