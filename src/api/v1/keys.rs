//! Live keys, under a lease or over a WebSocket.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::ws::Message;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use futures_util::StreamExt;
use ps2kbd_core::key::Key;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::api::auth::Caller;
use crate::api::body::{parse_json, read_small};
use crate::api::error::{ApiResult, Code};
use crate::api::live::socket::{self, Dialect, Input, Upgrade};
use crate::api::live::{Action, SILENCE};
use crate::api::{App, secret};

const TERMS_MS: std::ops::RangeInclusive<u64> = 100..=10_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct KeyEvent {
    action: Action,
    key: Key,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Terms {
    ttl_ms: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Batch {
    #[serde(default)]
    events: Vec<KeyEvent>,
}

pub async fn open_socket(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    upgrade: Upgrade,
) -> ApiResult<Response> {
    let dialect = Dialect {
        read: |message| {
            let KeyEvent { action, key } = parse_json(&message.clone().into_data())?;
            Ok(Input::Key(action, key))
        },
        complain: |error| Message::text(error.in_our_shape().to_string()),
        news: futures_util::stream::pending().boxed(),
    };
    socket::accept(upgrade, app, caller, dialect)
}

pub async fn open_lease(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    body: Body,
) -> ApiResult<impl IntoResponse> {
    let Terms { ttl_ms } = parse_json(&read_small(body).await?)?;
    let ttl_ms = ttl_ms.unwrap_or(SILENCE.as_millis() as u64);
    ps2kbd_config::SettingError::unless_within("ttl_ms", ttl_ms, TERMS_MS)
        .map_err(|problem| Code::Invalid.because(problem))?;
    let id = secret::hex(&secret::random_bytes::<8>());
    app.live.leases.open(&app, &caller, &id, Duration::from_millis(ttl_ms))?;
    Ok((StatusCode::CREATED, Json(json!({"id": id, "ttl_ms": ttl_ms}))))
}

pub async fn use_lease(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    Path(id): Path<String>,
    body: Body,
) -> ApiResult<Json<Value>> {
    let Batch { events } = parse_json(&read_small(body).await?)?;
    let mut lease = app.live.leases.take_turn(&caller, &id).await?;
    for (done, KeyEvent { action, key }) in events.into_iter().enumerate() {
        lease.keys.act(action, key).await.map_err(|error| {
            // The releases further on will not happen, so the lease ends, and all keys with it.
            app.live.leases.end(&caller, &id);
            error.code.because(format!("after {done} events: {}", error.message))
        })?;
    }
    lease.renew();
    Ok(Json(json!({})))
}

pub async fn end_lease(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    Path(id): Path<String>,
) -> Json<Value> {
    app.live.leases.end(&caller, &id);
    Json(json!({}))
}
