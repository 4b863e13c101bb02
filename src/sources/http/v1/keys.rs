//! Live keys and the mouse, under a lease or over a WebSocket.

use std::ops::RangeInclusive;
use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::Path;
use axum::extract::ws::Message;
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::Response;
use futures_util::StreamExt;
use ps2kbd_core::engine::HostState;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::credentials::secret::{hex, random_bytes};
use crate::protocol::http::{Done, ErrorBody};
use crate::protocol::{ErrorKind, RequestError, RequestResult, explain_mouse_state};
use crate::sources::http::app::{App, Call};
use crate::sources::http::auth::session_cookie;
use crate::sources::http::body::{check_range, parse_json, parse_query, read_small};
use crate::sources::http::live::events::{
    LeaseEvent, LeaseGrant, LeaseRequest, LiveEvent, LiveEvents, MouseReport, MouseRequest,
    SocketEvent, SocketReport,
};
use crate::sources::http::live::keys::LiveClient;
use crate::sources::http::live::websocket::{ClientMessage, Dialect, SocketCounts, Upgrade};
use crate::sources::http::live::{arrival, websocket};

const LEASE_TERMS_MS: RangeInclusive<u64> = 100..=10_000;

#[derive(Deserialize, utoipa::IntoParams)]
#[into_params(parameter_in = Query)]
struct SocketQuery {
    /// Send a SocketReport at once, and then a few times a second.
    #[serde(default)]
    #[param(default = false)]
    reports: bool,
}

/// A WebSocket for live keys and the mouse
///
/// Send a SocketKeyEvent or a MouseEvent in each message. Without `reports`, only an Error ever
/// comes back. Keys and buttons are released when the socket closes, or answers no ping for 1.5 s.
#[utoipa::path(get, path = "/keys", operation_id = "openKeys", params(SocketQuery),
    responses((status = 101, description = "The socket is open.")))]
pub async fn open_socket(
    Call { app, caller }: Call,
    uri: Uri,
    headers: HeaderMap,
    upgrade: Upgrade,
) -> RequestResult<Response> {
    let SocketQuery { reports } = parse_query(&uri)?;
    let dialect = Dialect {
        read: read_event,
        write_error: |error| Message::text(json!(ErrorBody::from(error)).to_string()),
        write_mouse_error: |error| {
            Message::text(json!(ErrorBody::from(error).about_mouse()).to_string())
        },
        write_report: reports.then_some(write_report),
        is_console: reports && session_cookie(&headers).is_ok_and(|it| it.is_some()),
        updates: futures_util::stream::pending().boxed(),
    };
    websocket::accept(upgrade, app, caller, dialect)
}

fn read_event(_: &App, message: &Message) -> RequestResult<ClientMessage> {
    let bytes = message.clone().into_data();
    let event: Value = parse_json(&bytes)?;
    if MouseRequest::is_meant_by(&event) {
        return match MouseRequest::read(&event) {
            Ok((request, sent_at_ms)) => {
                Ok(ClientMessage::Mouse { requests: vec![request], sent_at_ms })
            }
            Err(error) if event["action"] == "scroll" => Ok(ClientMessage::WrongWheel(error)),
            Err(error) => Ok(ClientMessage::WrongMove(error)),
        };
    }
    let SocketEvent { action, key, sent_at_ms } = parse_json(&bytes)?;
    Ok(ClientMessage::Key { event: LiveEvent { action, key }, sent_at_ms })
}

fn write_report(app: &App, counts: SocketCounts) -> Message {
    let SocketCounts { handled, held, held_buttons, in_use_by } = counts;
    let blocked = why_blocked(app).or(in_use_by.as_ref().and(Some(ErrorKind::Busy)));
    let mouse = app.services.mouse_status().map(|mouse| MouseReport {
        state: mouse.state,
        explanation: explain_mouse_state(mouse.state),
        buttons: mouse.buttons,
        wheel: mouse.wheel,
        held: held_buttons,
    });
    let report = SocketReport {
        clock_ms: arrival::clock_ms(),
        handled,
        held,
        blocked: blocked.map(|kind| kind.spellings().http),
        in_use_by,
        layout: app.services.jobs.typing().layout.name().to_owned(),
        mouse,
    };
    Message::text(json!(report).to_string())
}

/// The cause tells no more than a refused press would, so it needs no status right.
fn why_blocked(App { services, .. }: &App) -> Option<ErrorKind> {
    if let Err(error) = services.router.gate().admit_injected() {
        Some(error.kind)
    } else if services.keyboard.snapshot().host != HostState::Ready {
        Some(ErrorKind::Unavailable)
    } else {
        (!services.jobs.active_receipts().is_empty()).then_some(ErrorKind::Busy)
    }
}

/// Take a lease, under which keys and buttons can be held
#[utoipa::path(post, path = "/leases", operation_id = "openLease", request_body = Option<LeaseRequest>,
    responses((status = 201, description = "The lease.", body = LeaseGrant)))]
pub async fn open_lease(
    Call { app, caller }: Call,
    body: Body,
) -> RequestResult<(StatusCode, Json<LeaseGrant>)> {
    let LeaseRequest { ttl_ms } = parse_json(&read_small(body).await?)?;
    let ttl_ms = ttl_ms.unwrap_or(LiveClient::SILENCE_TIMEOUT.as_millis() as u64);
    check_range("ttl_ms", ttl_ms, LEASE_TERMS_MS)?;
    let id = hex(&random_bytes::<8>());
    app.open_lease(&caller, &caller.lease(&id), Duration::from_millis(ttl_ms))?;
    Ok((StatusCode::CREATED, Json(LeaseGrant { id, ttl_ms })))
}

/// Send keys and mouse events, and renew the lease
///
/// A refused event ends the lease, and the message says how many events came before it. So does a
/// request that is late, or that comes after the daemon has released the lease's keys or buttons.
#[utoipa::path(post, path = "/leases/{id}", operation_id = "useLease", request_body = Option<LiveEvents>,
    params(("id" = String, Path, description = "The lease's id.")),
    responses((status = 200, description = "Done.", body = Done)))]
pub async fn use_lease(
    Call { app, caller }: Call,
    Path(id): Path<String>,
    body: Body,
) -> RequestResult<Json<Done>> {
    let LiveEvents { events, sent_at_ms } = parse_json(&read_small(body).await?)?;
    let in_time = sent_at_ms.map_or(Ok(()), arrival::check);
    let id = caller.lease(&id);
    let mut lease = app.leases.acquire(&id).await?;
    let end_after = |done: usize, error: RequestError| {
        // The releases further on will not happen, so the lease ends, and all keys with it.
        app.leases.end(&id);
        error.kind.because(format!("after {done} events: {error}"))
    };
    let asked = lease.client.cancel_mark();
    in_time.and_then(|()| lease.client.check_all_still_held()).map_err(|error| {
        lease.client.note_refusal(error.kind, &error.message);
        end_after(0, error)
    })?;
    for (done, &event) in events.iter().enumerate() {
        let outcome = match event {
            LeaseEvent::Key(event) => lease.client.apply(event).await,
            // A list of long moves can take minutes.
            LeaseEvent::Mouse(_) if !app.still_serves(&caller) => {
                Err(ErrorKind::Forbidden.because("the login has ended, or the server is stopping"))
            }
            LeaseEvent::Mouse(request) => match app.leases.check_open(&id) {
                Ok(()) => lease.client.point(request, asked).await,
                ended => ended,
            },
        };
        outcome.map_err(|error| end_after(done, error))?;
        lease.client.check_all_still_held().map_err(|error| end_after(done + 1, error))?;
    }
    let is_button = |event: &LeaseEvent| {
        !matches!(event, LeaseEvent::Key(_) | LeaseEvent::Mouse(MouseRequest::Move(_)))
    };
    if events.iter().any(is_button) {
        lease.client.finish_pointing().await.map_err(|error| end_after(events.len(), error))?;
    }
    lease.renew();
    Ok(Json(Done {}))
}

/// End a lease and release its keys
#[utoipa::path(delete, path = "/leases/{id}", operation_id = "endLease",
    params(("id" = String, Path, description = "The lease's id.")),
    responses((status = 200, description = "Done.", body = Done)))]
pub async fn end_lease(Call { app, caller }: Call, Path(id): Path<String>) -> Json<Done> {
    app.leases.end(&caller.lease(&id));
    Json(Done {})
}
