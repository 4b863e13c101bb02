//! The bodies that only `/api/v1` has.

use ps2kbd_core::mouse::{Button, MouseState};
use ps2kbd_input::text::{Remedy, TextError};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use strum::VariantArray;
use utoipa::ToSchema;
use utoipa::openapi::schema::{ArrayBuilder, ObjectBuilder, Type};

use super::schema::word;
use super::{
    DryRun, ErrorKind, LiveEvent, MouseEvent, MouseRequest, Receipt, RequestError, TraceEntry,
};
use crate::credentials::accounts::{Right, Rights};

#[derive(Serialize, ToSchema)]
#[schema(as = Session)]
pub struct SessionInfo {
    pub user: String,
    #[schema(schema_with = rights)]
    pub rights: Rights,
    pub hostname: String,
    /// The layout that the PC uses.
    pub layout: String,
    pub layouts: Vec<String>,
    /// The daemon's clock, from which `sent_at_ms` is counted. It is not a date.
    #[schema(required = false)]
    pub clock_ms: u64,
    /// Whether the lock-out is on. Only a caller who may run macros or type is told.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub locked_out: Option<bool>,
}

fn rights() -> ArrayBuilder {
    ArrayBuilder::new().items(word::<Right>())
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct JobList {
    /// Oldest first.
    pub jobs: Vec<Receipt>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct CancelledJobs {
    /// How many jobs there were.
    pub cancelled: usize,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct HostHistory {
    /// Oldest first.
    pub entries: Vec<TraceEntry>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LeaseRequest {
    /// The lease ends this long after its last use.
    #[schema(minimum = 100, maximum = 10000, default = 1500)]
    pub ttl_ms: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub struct LeaseGrant {
    pub id: String,
    pub ttl_ms: u64,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct LiveEvents {
    #[serde(default)]
    pub events: Vec<LeaseEvent>,
    /// When the request was sent: a `clock_ms`, plus the time since that came. If it is over 2 s old,
    /// it gets 408 and ends the lease.
    #[schema(nullable = false)]
    pub sent_at_ms: Option<u64>,
}

#[derive(Clone, Copy, ToSchema)]
#[serde(untagged)]
pub enum LeaseEvent {
    Key(LiveEvent),
    #[schema(value_type = MouseEvent)]
    Mouse(MouseRequest),
}

/// Not derived, because the error would then not say what is wrong.
impl<'de> Deserialize<'de> for LeaseEvent {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let event = Value::deserialize(input)?;
        if !MouseRequest::is_meant_by(&event) {
            return LiveEvent::deserialize(event).map(Self::Key).map_err(Error::custom);
        }
        match MouseRequest::read(&event).map_err(Error::custom)? {
            (request, None) => Ok(Self::Mouse(request)),
            _ => Err(Error::custom("in a lease, sent_at_ms goes beside events, not into one")),
        }
    }
}

/// What a WebSocket for live keys sends a few times a second, with `reports=true`.
#[derive(Serialize, ToSchema)]
pub struct SocketReport {
    /// The daemon's clock, from which `sent_at_ms` is counted. It is not a date.
    pub clock_ms: u64,
    /// How many of this socket's messages have been handled, whether refused or not.
    pub handled: u64,
    /// How many keys this socket holds down.
    pub held: usize,
    /// The error code that any press would get now: locked-out, busy or unavailable.
    #[schema(value_type = Option<String>, required)]
    pub blocked: Option<&'static str>,
    /// Only while another client has the keyboard: its user and its address.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub in_use_by: Option<String>,
    /// The layout that the PC uses.
    pub layout: String,
    /// Only with a mouse.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub mouse: Option<MouseReport>,
}

/// It tells no more than the errors of mouse events would.
#[derive(Serialize, ToSchema)]
pub struct MouseReport {
    #[schema(schema_with = word::<MouseState>)]
    pub state: MouseState,
    /// The state in words.
    pub explanation: &'static str,
    /// The buttons that the PC can be sent at present.
    #[schema(value_type = Vec<String>)]
    pub buttons: Vec<Button>,
    pub wheel: bool,
    /// How many buttons this socket holds down.
    pub held: u32,
}

/// Only for the OpenAPI document.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "the two replies are made in different places")]
pub enum ReceiptOrError {
    Receipt(Receipt),
    Error(ErrorBody),
}

/// Only for the OpenAPI document.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "the two replies are made in different places")]
pub enum ReceiptOrDryRun {
    Receipt(Receipt),
    DryRun(DryRun),
}

/// Written as `{}`.
#[derive(Serialize, ToSchema)]
pub struct Done {}

/// Why a request was refused.
#[derive(Serialize, Deserialize, ToSchema)]
#[schema(as = Error)]
pub struct ErrorBody {
    #[schema(inline)]
    error: ErrorFields,
}

#[derive(Serialize, Deserialize, ToSchema)]
struct ErrorFields {
    #[schema(schema_with = error_codes)]
    code: String,
    message: String,
    /// With `refused`, the place of the fault. Null if the fault is not in the text.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<usize>)]
    line: Option<Option<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<usize>)]
    column: Option<Option<usize>>,
    /// With `refused`, the message without the place and the remedy.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    cause: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    remedy: Option<Box<Remedy>>,
    /// On the WebSocket, `mouse` if the error is about a mouse event.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    device: Option<String>,
}

impl ErrorBody {
    pub fn about_mouse(mut self) -> Self {
        self.error.device = Some("mouse".to_owned());
        self
    }
}

fn error_codes() -> ObjectBuilder {
    let codes = ErrorKind::VARIANTS.iter().map(|kind| kind.spellings().http);
    let codes = std::collections::BTreeSet::from_iter(codes);
    ObjectBuilder::new().schema_type(Type::String).enum_values(Some(codes))
}

impl From<RequestError> for ErrorBody {
    fn from(RequestError { kind, message, text_error }: RequestError) -> Self {
        let (line, column) = text_error.as_ref().map(|error| (error.line, error.column)).unzip();
        let (cause, remedy) = text_error.map(|error| (error.cause, error.remedy)).unzip();
        let (code, remedy) = (kind.spellings().http.into(), remedy.flatten());
        Self { error: ErrorFields { code, message, line, column, cause, remedy, device: None } }
    }
}

impl From<ErrorBody> for RequestError {
    fn from(ErrorBody { error }: ErrorBody) -> Self {
        let (line, column) = (error.line.flatten(), error.column.flatten());
        Self {
            kind: ErrorKind::spelt(|words| words.http == error.code),
            message: error.message,
            text_error: error.cause.map(|cause| TextError {
                line,
                column,
                cause,
                remedy: error.remedy,
            }),
        }
    }
}
