//! Parameters as PiKVM reads them. Unknown ones are ignored.

use std::fmt::Display;
use std::str::FromStr;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use ps2kbd_core::words::quoted;
use serde_json::{Map, Value};

use crate::api::body::{parse_json, parse_query};
use crate::api::error::{ApiError, ApiResult, Code};

pub struct Params(Vec<(String, String)>);

impl<S: Sync> FromRequestParts<S> for Params {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> ApiResult<Self> {
        parse_query(&parts.uri).map(Self)
    }
}

impl Params {
    /// A form, or the JSON object that aiopikvm sends.
    pub fn from_body(body: &[u8]) -> ApiResult<Self> {
        if !body.trim_ascii_start().starts_with(b"{") {
            return serde_urlencoded::from_bytes(body).map(Self).map_err(invalid("the form"));
        }
        let as_text = |(name, value): (String, Value)| {
            (name, value.as_str().map_or_else(|| value.to_string(), str::to_owned))
        };
        Ok(Self(parse_json::<Map<_, _>>(body)?.into_iter().map(as_text).collect()))
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|pair| pair.0 == name).map(|pair| &*pair.1)
    }

    pub fn required(&self, name: &str) -> ApiResult<&str> {
        self.text(name).ok_or_else(|| invalid(name)("it is missing"))
    }

    pub fn parsed<T: FromStr<Err: Display>>(&self, name: &str) -> ApiResult<Option<T>> {
        self.text(name).map(|text| text.trim().parse().map_err(invalid(name))).transpose()
    }

    pub fn flag(&self, name: &str) -> ApiResult<Option<bool>> {
        self.text(name).map(|text| parse_flag(text).map_err(invalid(name))).transpose()
    }

    /// The words of every parameter of this name: aiopikvm repeats it.
    pub fn list(&self, name: &str) -> Vec<&str> {
        let values = self.0.iter().filter(|pair| pair.0 == name);
        values.flat_map(|pair| pair.1.split([',', ' ', '\t'])).filter(|it| !it.is_empty()).collect()
    }
}

pub fn parse_flag(text: &str) -> Result<bool, String> {
    match text.trim().to_ascii_lowercase().as_str() {
        "1" | "true" | "yes" => Ok(true),
        "0" | "false" | "no" => Ok(false),
        _ => Err(format!("{} is not one of: 1, true, yes, 0, false, no", quoted(text))),
    }
}

pub fn invalid<E: Display>(name: &str) -> impl Fn(E) -> ApiError {
    move |cause| Code::Invalid.because(format!("{name}: {cause}"))
}
