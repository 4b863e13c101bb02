//! The messages of PiKVM's WebSocket.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use axum::Extension;
use axum::extract::State;
use axum::extract::ws::Message;
use axum::response::Response;
use futures_util::{StreamExt, stream};
use ps2kbd_core::key::Key;
use serde_json::{Value, json};

use super::hid::action;
use super::mouse_messages;
use super::params::{invalid, json_flag};
use super::state::{self, VERSION};
use crate::credentials::accounts::Right;
use crate::protocol::{LiveEvent, RequestError, RequestResult};
use crate::sources::http::app::App;
use crate::sources::http::auth::Caller;
use crate::sources::http::error::pikvm_error;
use crate::sources::http::websocket::{self, ClientMessage, Dialect, Upgrade};

const BINARY_PING: u8 = 0x00;
const BINARY_PONG: u8 = 0xFF;
const BINARY_KEY: u8 = 0x01;
pub const PRESSED: u8 = 0x01;
const FINISH: u8 = 0x02;
pub const BY_EVDEV_CODE: u8 = 0x80;

pub async fn open(
    State(app): State<Arc<App>>,
    Extension(caller): Extension<Caller>,
    upgrade: Upgrade,
) -> RequestResult<Response> {
    let mut updates = stream::iter(greeting(&app)).boxed();
    if caller.rights.has(Right::Status) {
        let hid = app.clone().on_change(state::hid).map(|hid| event("hid", &hid));
        let clients = app
            .clone()
            .on_change(|app| app.open_websockets.load(Ordering::Relaxed))
            .map(|count| event("clients", &json!({"count": count})));
        updates = updates.chain(stream::select(hid, clients)).boxed();
    }
    let write_error = |error: RequestError| event("error", &pikvm_error(&error));
    websocket::accept(
        upgrade,
        app,
        caller,
        Dialect {
            read,
            write_error,
            write_mouse_error: write_error,
            write_report: None,
            is_console: false,
            updates,
        },
    )
}

fn event(kind: &str, event: &Value) -> Message {
    Message::text(json!({"event_type": kind, "event": event}).to_string())
}

fn greeting(app: &App) -> Vec<Message> {
    let mut events = vec![
        event("loop", &json!({"version": {"major": VERSION.0, "minor": VERSION.1}})),
        event("hid_keymaps", &state::keymaps(app)),
    ];
    events
        .extend(state::info(app).iter().map(|(name, piece)| event("info", &json!({name: piece}))));
    events
}

/// PiKVM ignores what it cannot read. So do we, except that a lost key is reported. So is a lost
/// mouse event, if there is a mouse.
fn read(app: &App, message: &Message) -> RequestResult<ClientMessage> {
    match message {
        Message::Binary(bytes) => read_binary(app, bytes),
        _ => read_json(
            app,
            &serde_json::from_slice(&message.clone().into_data()).unwrap_or_default(),
        ),
    }
}

fn read_json(app: &App, message: &Value) -> RequestResult<ClientMessage> {
    let details = &message["event"];
    let flag = |name| json_flag(details, name);
    match message["event_type"].as_str().filter(|_| details.is_object()) {
        Some("ping") => Ok(ClientMessage::Reply(event("pong", &json!({})))),
        Some("key") => {
            let key =
                details["key"].as_str().unwrap_or_default().parse().map_err(invalid("key"))?;
            let finish = !details["finish"].is_null() && flag("finish")?;
            let event = LiveEvent { action: action(key, flag("state")?, finish), key };
            Ok(ClientMessage::Key { event, sent_at_ms: None })
        }
        Some(kind) if app.has_mouse() => mouse_messages::read_json(kind, details),
        _ => Ok(ClientMessage::Nothing),
    }
}

fn read_binary(app: &App, bytes: &[u8]) -> RequestResult<ClientMessage> {
    let (flags, key) = match *bytes {
        [BINARY_PING, ..] => return Ok(ClientMessage::Reply(Message::binary(vec![BINARY_PONG]))),
        [BINARY_KEY, flags, high, low, ..] if flags & BY_EVDEV_CODE != 0 => {
            let key = Key::from_evdev_code(u16::from_be_bytes([high, low]));
            (flags, key.ok_or("no key has this evdev code").map_err(invalid("key"))?)
        }
        [BINARY_KEY, flags, ref name @ ..] if flags & BY_EVDEV_CODE == 0 => {
            (flags, String::from_utf8_lossy(name).parse().map_err(invalid("key"))?)
        }
        _ if app.has_mouse() => return mouse_messages::read_binary(bytes),
        _ => return Ok(ClientMessage::Nothing),
    };
    let event = LiveEvent { action: action(key, flags & PRESSED != 0, flags & FINISH != 0), key };
    Ok(ClientMessage::Key { event, sent_at_ms: None })
}
