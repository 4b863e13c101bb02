//! Our own API. `openapi.json` describes it.

mod events;
mod idempotency;
mod jobs;
mod keys;

use std::sync::Arc;

use axum::extract::State;
use axum::http::{Method, header};
use axum::response::IntoResponse;
use axum::{Extension, Json};
pub use idempotency::Idempotency;
use serde_json::{Value, json};

use super::App;
use super::accounts::Right;
use super::auth::{self, Caller};
use super::guard::Access::{AnyUser, Needs};
use super::routes::{Route, route};
use crate::hub::Status;

pub const OPENAPI: &str = include_str!("openapi.json");

pub fn routes() -> Vec<Route> {
    let [seeing, typing] = [Right::Status, Right::Type].map(Needs);
    vec![
        route(Method::GET, "/api/v1/openapi.json", AnyUser, openapi),
        route(Method::GET, "/api/v1/session", AnyUser, session),
        route(Method::DELETE, "/api/v1/session", AnyUser, log_out),
        route(Method::GET, "/api/v1/status", seeing, status),
        route(Method::GET, "/api/v1/events", AnyUser, events::follow),
        route(Method::GET, "/api/v1/history", Needs(Right::Trace), history),
        route(Method::GET, "/api/v1/jobs", seeing, jobs::list),
        route(Method::POST, "/api/v1/jobs", typing, jobs::submit),
        route(Method::DELETE, "/api/v1/jobs", typing, jobs::cancel_all),
        route(Method::GET, "/api/v1/jobs/{id}", AnyUser, jobs::show),
        route(Method::DELETE, "/api/v1/jobs/{id}", typing, jobs::cancel),
        route(Method::GET, "/api/v1/keys", typing, keys::open_socket),
        route(Method::POST, "/api/v1/leases", typing, keys::open_lease),
        route(Method::POST, "/api/v1/leases/{id}", typing, keys::use_lease),
        route(Method::DELETE, "/api/v1/leases/{id}", typing, keys::end_lease),
    ]
}

async fn openapi() -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "application/json")], OPENAPI)
}

async fn session(State(app): State<Arc<App>>, Extension(caller): Extension<Caller>) -> Json<Value> {
    let typing = &app.config().typing;
    Json(json!({
        "user": caller.user(),
        "rights": caller.rights,
        "hostname": nix::unistd::gethostname().unwrap_or_default().to_string_lossy(),
        "layout": typing.layout.name(),
        "layouts": typing.layouts.names(),
    }))
}

async fn log_out(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
) -> impl IntoResponse {
    app.auth.log_out(&caller);
    (auth::set_cookie(None, app.uses_tls()), Json(json!({})))
}

async fn status(State(app): State<Arc<App>>, Extension(caller): Extension<Caller>) -> Json<Status> {
    Json(status_for(&app, &caller))
}

async fn history(State(app): State<Arc<App>>) -> Json<Value> {
    Json(json!({"entries": app.hub.history()}))
}

fn status_for(app: &App, caller: &Caller) -> Status {
    let status = app.hub.status();
    if caller.rights.has(Right::Trace) { status } else { status.without_secrets() }
}
