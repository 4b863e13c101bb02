//! What every request passes through: the origin check, authentication and the reply's headers.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Request, State};
use axum::handler::Handler;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{MethodRouter, get, post};
use serde_json::{Value, json};

use super::app::App;
use super::auth::{Caller, Credentials, FAILURE_DECAY};
use super::listener::Peer;
use crate::credentials::accounts::Right;
use crate::daemon::Actor;
use crate::protocol::http::ErrorBody;
use crate::protocol::{ErrorKind, RequestError, RequestResult};

const HEADERS: [(&str, &str); 6] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
         connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'; \
         require-trusted-types-for 'script'",
    ),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    Public,
    AnyUser,
    /// Any user. Others are sent to the login page.
    Page,
    Needs(Right),
    /// `type`, or `macro` for a part of what the route does. The handler decides which part.
    TypeOrMacro,
}

impl Access {
    /// The right that allows all that the route does.
    pub fn right(self) -> Option<Right> {
        match self {
            Self::Needs(right) => Some(right),
            Self::TypeOrMacro => Some(Right::Type),
            Self::Public | Self::AnyUser | Self::Page => None,
        }
    }
}

/// Refuses a caller who lacks the route's right. Otherwise the handler gets the `Caller`.
pub async fn admit(
    State((app, access)): State<(Arc<App>, Access)>,
    axum::Extension(peer): axum::Extension<Peer>,
    mut request: Request,
    next: Next,
) -> RequestResult<Response> {
    if access != Access::Public {
        let caller = match identify(&app, request.headers(), peer).await {
            Err(_) if access == Access::Page => return Ok(Redirect::to("/login").into_response()),
            caller => caller?,
        };
        let admitted = match access {
            Access::Needs(right) => caller.require(right),
            Access::TypeOrMacro => caller.require(Right::Macro).or(caller.require(Right::Type)),
            _ => Ok(()),
        };
        admitted.inspect_err(|error| caller.actor().log_refused_request(error.kind, error))?;
        request.extensions_mut().insert(caller);
    }
    Ok(next.run(request).await)
}

async fn identify(app: &App, headers: &HeaderMap, peer: Peer) -> RequestResult<Caller> {
    app.auth.identify(Credentials::from_headers(headers)?, peer.0).await
}

pub async fn wrap(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    let path = request.uri().path();
    let is_pikvm = path.starts_with("/api/") && !path.starts_with("/api/v1/");
    let is_page = matches!(path, "/" | "/login");
    let mut response = if is_page || is_from_our_origin(request.headers(), app.uses_tls) {
        next.run(request).await
    } else {
        let error = ErrorKind::Forbidden.because("pages of other origins may not use this");
        if let Some(&Peer(address)) = request.extensions().get() {
            Actor::unknown_at(address).log_refused_request(error.kind, &error);
        }
        error.into_response()
    };
    if let Some(error) = response.extensions_mut().remove::<RequestError>() {
        response = respond(error, is_pikvm);
    }
    for (name, value) in HEADERS {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// A browser sends its cookie even for another site's page, so such requests are refused. Other
/// clients do not send these headers.
fn is_from_our_origin(headers: &HeaderMap, uses_tls: bool) -> bool {
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    if !matches!(text("sec-fetch-site"), None | Some("same-origin" | "none")) {
        return false;
    }
    let Some(origin) = text(header::ORIGIN.as_str()) else { return true };
    let (authority, default_port) = match origin.split_once("://") {
        Some(("https", authority)) => (authority, ":443"),
        // A plain server may stand behind a proxy with TLS, but not the other way round.
        Some(("http", authority)) if !uses_tls => (authority, ":80"),
        _ => return false,
    };
    text(header::HOST.as_str()).is_some_and(|host| {
        let host = host.trim_end_matches(default_port);
        host.eq_ignore_ascii_case(authority.trim_end_matches(default_port))
    })
}

pub struct Route {
    pub path: String,
    pub access: Access,
    pub handler: MethodRouter<Arc<App>>,
}

impl Route {
    pub fn get<T: 'static>(path: &str, access: Access, handler: impl Handler<T, Arc<App>>) -> Self {
        Self { path: path.to_owned(), access, handler: get(handler) }
    }

    pub fn post<T: 'static>(
        path: &str,
        access: Access,
        handler: impl Handler<T, Arc<App>>,
    ) -> Self {
        Self { path: path.to_owned(), access, handler: post(handler) }
    }
}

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
        // The scheme is not Basic, because a browser would ask for a password and remember it.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_must_match_in_scheme_host_and_port() {
        for (host, origin, uses_tls, admitted) in [
            ("pi:8443", "https://PI:8443", true, true),
            ("pi:443", "https://pi", true, true),
            ("pi", "https://pi", false, true),
            ("[::1]:81", "http://[::1]:81", false, true),
            ("pi", "http://pi", true, false),
            ("pi:8443", "https://pi", true, false),
            ("pi:8443", "https://pi.example:8443", true, false),
            ("pi", "null", false, false),
        ] {
            let headers = [(header::HOST, host), (header::ORIGIN, origin)];
            let headers = headers.map(|(name, value)| (name, HeaderValue::from_static(value)));
            let verdict = is_from_our_origin(&HeaderMap::from_iter(headers), uses_tls);
            assert_eq!(verdict, admitted, "{origin} at {host}");
        }
    }
}
