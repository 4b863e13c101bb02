//! How far a job has got.

use std::fmt;

use ps2kbd_core::job::{JobId, JobState, StopReason};
use ps2kbd_input::text::Place;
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
    /// That character's column.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub column: Option<usize>,
    /// Who sent the job.
    pub by: String,
    /// The macro that the job runs, if any.
    #[serde(rename = "macro", default, skip_serializing_if = "Option::is_none")]
    pub macro_name: Option<String>,
    /// By the Pi's clock, in UTC and in RFC 3339 form.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false, format = DateTime)]
    pub queued_at: Option<String>,
    /// In the same form as `queued_at`, once the job has ended.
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
