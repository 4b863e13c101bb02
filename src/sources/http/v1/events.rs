//! Server-sent events: the status as it changes, and the decoded wire.

use std::future::ready;
use std::sync::Arc;
use std::time::Duration;

use axum::http::Uri;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::credentials::accounts::Right;
use crate::protocol::RequestResult;
use crate::sources::http::app::{App, Call};
use crate::sources::http::auth::Caller;
use crate::sources::http::body::parse_query;

/// A quiet stream carries a comment this often, so that each end notices if the other is gone.
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(1);
/// A quiet stream ends within a second of its login being revoked.
const ACCESS_CHECK_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Deserialize, utoipa::IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Topics {
    /// Send the status now and when it changes. Needs the status right.
    #[param(default = true)]
    status: Option<bool>,
    /// Send every frame. Needs the trace right.
    #[serde(default)]
    #[param(default = false)]
    trace: bool,
}

/// Follow the status and the wire
///
/// A `status` event holds a Status, and a `trace` event a TraceEntry. A quiet stream carries a
/// comment every second.
#[utoipa::path(get, path = "/events", operation_id = "followEvents", params(Topics),
    responses((status = 200, description = "Server-sent events.",
        content_type = "text/event-stream", body = String)))]
pub async fn follow(Call { app, caller }: Call, uri: Uri) -> RequestResult<Response> {
    let topics: Topics = parse_query(&uri)?;
    let mut streams = Vec::new();
    if topics.status.unwrap_or(true) {
        caller.require(Right::Status)?;
        let caller = caller.clone();
        let statuses = app.clone().on_change(move |app| app.status_for(&caller));
        streams.push(statuses.map(|status| event("status", &status)).boxed());
    }
    if topics.trace {
        caller.require(Right::Trace)?;
        caller.actor().log_trace();
        let entries = stream::unfold(app.services.trace.follow(), async |mut trace| {
            Some((event("trace", &trace.next().await?), trace))
        });
        streams.push(entries.boxed());
    }
    let mut stopping = app.stopping.subscribe();
    let events = stream::select_all(streams).chain(stream::pending());
    Ok(event_stream(app, caller, events.take_until(async move { stopping.changed().await })))
}

pub fn event(name: &str, data: &impl Serialize) -> Result<Event, axum::Error> {
    Event::default().event(name).json_data(data)
}

/// Ends with the events, or when the caller is no longer admitted.
pub fn event_stream(
    app: Arc<App>,
    caller: Caller,
    events: impl Stream<Item = Result<Event, axum::Error>> + Send + 'static,
) -> Response {
    let is_admitted = move || app.auth.still_admits(&caller);
    let still_admitted = is_admitted.clone();
    let revoked = async move {
        while still_admitted() {
            tokio::time::sleep(ACCESS_CHECK_INTERVAL).await;
        }
    };
    let events = events.take_while(move |_| ready(is_admitted())).take_until(revoked);
    Sse::new(events).keep_alive(KeepAlive::new().interval(KEEP_ALIVE_INTERVAL)).into_response()
}
