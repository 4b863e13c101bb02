//! Logging in and out with a cookie. The console logs in here too.

use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;

use super::done;
use super::params::Params;
use crate::protocol::{ErrorKind, RequestResult};
use crate::sources::http::app::{App, Call};
use crate::sources::http::auth::{Credentials, session_cookie, set_cookie};
use crate::sources::http::body::read_small;
use crate::sources::http::listener::Peer;

pub async fn log_in(
    State(app): State<Arc<App>>,
    Extension(peer): Extension<Peer>,
    headers: HeaderMap,
    body: Body,
) -> RequestResult<impl IntoResponse> {
    let form = Params::from_body(&headers, read_small(body).await?).await?;
    let (user, password) = (form.required("user")?, form.required("passwd")?);
    let lifetime = form.parsed("expire")?.filter(|&seconds| seconds > 0).map(Duration::from_secs);
    let credentials = Credentials::password(user.as_bytes(), password.as_bytes())?;
    let caller = app.auth.identify(credentials, peer.0).await?;
    let session = app.auth.log_in(&caller, lifetime);
    Ok((set_cookie(Some(&session), &headers, app.uses_tls), done()))
}

pub async fn log_out(
    Call { app, caller }: Call,
    headers: HeaderMap,
) -> RequestResult<impl IntoResponse> {
    session_cookie(&headers)?
        .ok_or(ErrorKind::Malformed.because("this needs the auth_token cookie"))?;
    app.auth.log_out_everywhere(&caller);
    Ok((set_cookie(None, &headers, app.uses_tls), done()))
}
