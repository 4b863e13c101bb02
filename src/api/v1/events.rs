//! Server-sent events: the status as it changes, and the decoded wire.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::http::{Uri, header};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, stream};
use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::status_for;
use crate::api::accounts::Right;
use crate::api::auth::Caller;
use crate::api::body::parse_query;
use crate::api::error::ApiResult;
use crate::api::{App, on_change};

/// A quiet stream carries a comment this often, so that either end notices the other's absence.
const HEARTBEAT: Duration = Duration::from_secs(1);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Topics {
    status: Option<bool>,
    #[serde(default)]
    trace: bool,
}

pub async fn follow(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    uri: Uri,
) -> ApiResult<Response> {
    let topics: Topics = parse_query(&uri)?;
    let mut streams = Vec::new();
    if topics.status.unwrap_or(true) {
        caller.require(Right::Status)?;
        let caller = caller.clone();
        let statuses = on_change(app.clone(), move |app| status_for(app, &caller));
        streams.push(statuses.map(|status| event("status", &status)).boxed());
    }
    if topics.trace {
        caller.require(Right::Trace)?;
        tracing::info!("{caller} is tracing the wire");
        let entries = stream::unfold(app.hub.records(), async |mut records| {
            Some((event("trace", &records.next().await?), records))
        });
        streams.push(entries.boxed());
    }
    let mut stopping = app.stopping.subscribe();
    let events = stream::select_all(streams).chain(stream::pending());
    Ok(event_stream(app, caller, events.take_until(async move { stopping.changed().await })))
}

pub fn event(name: &str, data: &impl Serialize) -> String {
    format!("event: {name}\ndata: {}\n\n", serde_json::json!(data))
}

/// Ends with the events, or when the caller is no longer admitted.
pub fn event_stream(
    app: Arc<App>,
    caller: Caller,
    events: impl Stream<Item = String> + Send + 'static,
) -> Response {
    let body = stream::unfold((app, caller, events.boxed()), async |(app, caller, mut events)| {
        let next = timeout(HEARTBEAT, events.next()).await.unwrap_or(Some(":\n\n".to_owned()))?;
        let is_admitted = app.auth.still_admits(&caller);
        is_admitted.then_some((Ok::<_, Infallible>(next), (app, caller, events)))
    });
    ([(header::CONTENT_TYPE, "text/event-stream")], Body::from_stream(body)).into_response()
}
