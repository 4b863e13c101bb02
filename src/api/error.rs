//! Refusals, in the shape of whichever API was asked.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use ps2kbd_input::text;
use serde_json::{Value, json};

use crate::hub;

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Code {
    Invalid,
    /// A job was found wanting before its first key.
    Refused,
    Unauthorized,
    Forbidden,
    NotFound,
    TooSlow,
    Busy,
    LockedOut,
    Conflict,
    TooLarge,
    TooManyFailures,
    Unavailable,
}

impl Code {
    fn status(self) -> StatusCode {
        match self {
            Self::Invalid | Self::Refused => StatusCode::BAD_REQUEST,
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::Forbidden => StatusCode::FORBIDDEN,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::TooSlow => StatusCode::REQUEST_TIMEOUT,
            Self::Busy | Self::LockedOut | Self::Conflict => StatusCode::CONFLICT,
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::TooManyFailures => StatusCode::TOO_MANY_REQUESTS,
            Self::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        }
    }

    fn pikvm_name(self) -> &'static str {
        match self {
            Self::Invalid | Self::Refused | Self::NotFound | Self::TooSlow | Self::TooLarge => {
                "ValidatorError"
            }
            Self::Unauthorized => "UnauthorizedError",
            Self::Forbidden | Self::TooManyFailures => "ForbiddenError",
            Self::Busy | Self::LockedOut | Self::Conflict => "IsBusyError",
            Self::Unavailable => "UnavailableError",
        }
    }

    pub fn because(self, message: impl ToString) -> ApiError {
        ApiError { code: self, message: message.to_string(), refusal: None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ApiError {
    pub code: Code,
    pub message: String,
    refusal: Option<text::TextError>,
}

pub type ApiResult<T> = Result<T, ApiError>;

impl From<hub::Refusal> for ApiError {
    fn from(refusal: hub::Refusal) -> Self {
        match refusal {
            hub::Refusal::LockedOut => Code::LockedOut.because(refusal),
            hub::Refusal::Offline | hub::Refusal::Stopping => Code::Unavailable.because(refusal),
            _ => Code::Busy.because(refusal),
        }
    }
}

impl From<hub::Rejection> for ApiError {
    fn from(rejection: hub::Rejection) -> Self {
        match rejection {
            hub::Rejection::Invalid(refusal) => refusal.into(),
            hub::Rejection::Refused(refusal) => refusal.into(),
        }
    }
}

impl From<text::TextError> for ApiError {
    fn from(refusal: text::TextError) -> Self {
        Self { code: Code::Refused, message: refusal.to_string(), refusal: Some(refusal) }
    }
}

impl ApiError {
    pub fn in_our_shape(&self) -> Value {
        let mut error = self.refusal.as_ref().map_or(json!({}), |refusal| json!(refusal));
        error["code"] = <&str>::from(self.code).into();
        error["message"] = self.message.clone().into();
        json!({"error": error})
    }

    pub fn in_pikvm_shape(&self) -> Value {
        json!({"ok": false, "result": {"error": self.code.pikvm_name(), "error_msg": self.message}})
    }

    pub fn respond_with(&self, body: Value) -> Response {
        let mut response = (self.code.status(), Json(body)).into_response();
        let (name, value) = match self.code {
            // Not Basic: a browser would ask for a password and remember it.
            Code::Unauthorized => (header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
            Code::TooManyFailures => {
                (header::RETRY_AFTER, super::auth::FORGIVENESS.as_secs().into())
            }
            _ => return response,
        };
        response.headers_mut().insert(name, value);
        response
    }
}

impl IntoResponse for ApiError {
    /// `guard` gives it its shape, as only the path tells which.
    fn into_response(self) -> Response {
        let mut response = self.code.status().into_response();
        response.extensions_mut().insert(self);
        response
    }
}
