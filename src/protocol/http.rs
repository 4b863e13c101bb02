//! The bodies that only `/api/v1` has.

use ps2kbd_input::text::{Remedy, TextError};
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;
use utoipa::openapi::schema::{ArrayBuilder, ObjectBuilder, Type};

use super::schema::word;
use super::{DryRun, ErrorKind, Receipt, RequestError, TraceEntry};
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
    /// The receipts, oldest first.
    pub jobs: Vec<Receipt>,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct CancelledJobs {
    /// How many jobs there were.
    pub cancelled: usize,
}

#[derive(Serialize, Deserialize, ToSchema)]
pub struct HostHistory {
    /// The frames, oldest first.
    pub entries: Vec<TraceEntry>,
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
