//! The caller's session, the status and the host's history.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::IntoResponse;

use crate::credentials::accounts::Right;
use crate::protocol::http::{Done, HostHistory, SessionInfo};
use crate::protocol::{ErrorKind, Status};
use crate::sources::http::app::{App, Call};
use crate::sources::http::auth::set_cookie;
use crate::sources::http::live::arrival;

/// Who the caller is, and the layouts on offer
#[utoipa::path(get, path = "/session", operation_id = "getSession",
    responses((status = 200, description = "The session.", body = SessionInfo)))]
pub async fn session(Call { app, caller }: Call) -> Json<SessionInfo> {
    let typing = app.services.jobs.typing();
    let refusal = app.services.router.gate().admit_injected().err();
    let is_locked_out = refusal.is_some_and(|error| error.kind == ErrorKind::LockedOut);
    Json(SessionInfo {
        user: caller.user().to_string(),
        locked_out: caller.rights.has(Right::Macro).then_some(is_locked_out),
        rights: caller.rights,
        hostname: nix::unistd::gethostname().unwrap_or_default().to_string_lossy().into(),
        layout: typing.layout.name().to_owned(),
        layouts: typing.layouts.names().into_iter().map(str::to_owned).collect(),
        clock_ms: arrival::clock_ms(),
    })
}

/// End the cookie's session
#[utoipa::path(delete, path = "/session", operation_id = "logOut",
    responses((status = 200, description = "Done.", body = Done)))]
pub async fn log_out(Call { app, caller }: Call, headers: HeaderMap) -> impl IntoResponse {
    app.auth.log_out(&caller);
    (set_cookie(None, &headers, app.uses_tls), Json(Done {}))
}

/// The PC's state, the jobs and the counters
#[utoipa::path(get, path = "/status", operation_id = "getStatus",
    responses((status = 200, description = "The status.", body = Status)))]
pub async fn status(Call { app, caller }: Call) -> Json<Status> {
    Json(app.status_for(&caller))
}

/// The PC's commands since its last reset, and the replies
#[utoipa::path(get, path = "/history", operation_id = "getHistory",
    responses((status = 200, description = "The frames.", body = HostHistory)))]
pub async fn history(State(app): State<Arc<App>>) -> Json<HostHistory> {
    Json(HostHistory { entries: app.services.trace.history() })
}
