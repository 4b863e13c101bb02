//! Refusals as HTTP replies, in the shape of whichever API was asked.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::auth::FAILURE_DECAY;
use crate::protocol::http::ErrorBody;
use crate::protocol::{ErrorKind, RequestError};

/// The `result` of one of PiKVM's replies.
pub fn pikvm_error(error: &RequestError) -> Value {
    json!({"error": error.kind.spellings().pikvm, "error_msg": error.message})
}

pub fn respond(error: RequestError, is_pikvm: bool) -> Response {
    let (kind, status) = (error.kind, status_of(error.kind));
    let mut response = if is_pikvm {
        (status, Json(json!({"ok": false, "result": pikvm_error(&error)}))).into_response()
    } else {
        (status, Json(ErrorBody::from(error))).into_response()
    };
    let (name, value) = match kind {
        // Not Basic: a browser would ask for a password and remember it.
        ErrorKind::Unauthorized => (header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
        ErrorKind::TooManyFailures => (header::RETRY_AFTER, FAILURE_DECAY.as_secs().into()),
        _ => return response,
    };
    response.headers_mut().insert(name, value);
    response
}

impl IntoResponse for RequestError {
    /// The guard writes the body, because only the path tells which shape it has.
    fn into_response(self) -> Response {
        let mut response = status_of(self.kind).into_response();
        response.extensions_mut().insert(self);
        response
    }
}

fn status_of(kind: ErrorKind) -> StatusCode {
    StatusCode::from_u16(kind.spellings().http_status).expect("the table has valid statuses")
}
