//! The messages of PiKVM's WebSocket.

use std::sync::atomic::Ordering;

use axum::extract::ws::Message;
use axum::response::Response;
use futures_util::{StreamExt, stream};
use ps2kbd_core::key::Key;
use ps2kbd_core::mouse::Button;
use serde_json::{Value, json};

use super::keys::action;
use super::mouse::{Deltas, parse_button, press_or_release};
use super::params::{invalid, json_flag, json_text};
use super::state;
use super::state::VERSION;
use crate::credentials::accounts::Right;
use crate::protocol::{RequestError, RequestResult};
use crate::sources::http::app::{App, Call};
use crate::sources::http::guard::pikvm_error;
use crate::sources::http::live::events::{LiveEvent, MouseRequest};
use crate::sources::http::live::websocket;
use crate::sources::http::live::websocket::{ClientMessage, Dialect, Upgrade};

const BINARY_PING: u8 = 0x00;
const BINARY_PONG: u8 = 0xFF;
const BINARY_KEY: u8 = 0x01;
const PRESSED: u8 = 0x01;
const FINISH: u8 = 0x02;
const BY_EVDEV_CODE: u8 = 0x80;

pub async fn open(Call { app, caller }: Call, upgrade: Upgrade) -> RequestResult<Response> {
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
        Some(kind) if app.has_mouse() => read_mouse_json(kind, details),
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
        _ if app.has_mouse() => return read_mouse_binary(bytes),
        _ => return Ok(ClientMessage::Nothing),
    };
    let event = LiveEvent { action: action(key, flags & PRESSED != 0, flags & FINISH != 0), key };
    Ok(ClientMessage::Key { event, sent_at_ms: None })
}

const BINARY_BUTTON: u8 = 0x02;
const BINARY_MOVE: u8 = 0x03;
const BINARY_RELATIVE: u8 = 0x04;
const BINARY_WHEEL: u8 = 0x05;

fn read_mouse_json(kind: &str, details: &Value) -> RequestResult<ClientMessage> {
    Ok(match kind {
        "mouse_button" => {
            let button = parse_button(details["button"].as_str().unwrap_or_default())?;
            mouse_message(Ok(vec![press_or_release(button, json_flag(details, "state")?)]))
        }
        "mouse_move" => mouse_message(Err(MouseRequest::refusal_of_position())),
        "mouse_relative" => mouse_message(json_deltas(Deltas::Pointer, &details["delta"])),
        "mouse_wheel" => mouse_message(Ok(json_wheel(&details["delta"])?)),
        _ => ClientMessage::Nothing,
    })
}

fn read_mouse_binary(bytes: &[u8]) -> RequestResult<ClientMessage> {
    Ok(match *bytes {
        [BINARY_BUTTON, flags, ref name @ ..] => {
            let button = binary_button(flags, name)?;
            mouse_message(Ok(vec![press_or_release(button, flags & PRESSED != 0)]))
        }
        [BINARY_MOVE, ..] => mouse_message(Err(MouseRequest::refusal_of_position())),
        [BINARY_RELATIVE, _, ref pairs @ ..] => {
            mouse_message(binary_deltas(Deltas::Pointer, pairs))
        }
        [BINARY_WHEEL, _, ref pairs @ ..] => {
            mouse_message(Ok(binary_deltas(Deltas::Wheel, pairs)?))
        }
        _ => ClientMessage::Nothing,
    })
}

/// An error stands for a wrong move, after which the pointer is not where the client thinks.
fn mouse_message(requests: RequestResult<Vec<MouseRequest>>) -> ClientMessage {
    requests.map_or_else(ClientMessage::WrongMove, |requests| ClientMessage::Mouse {
        requests,
        sent_at_ms: None,
    })
}

/// `pikvm-lib` sends the notches as a bare number.
fn json_wheel(deltas: &Value) -> RequestResult<Vec<MouseRequest>> {
    match deltas.as_i64() {
        Some(notches) => Ok(vec![Deltas::Wheel.request(0, notches)]),
        None => json_deltas(Deltas::Wheel, deltas),
    }
}

fn json_deltas(meaning: Deltas, deltas: &Value) -> RequestResult<Vec<MouseRequest>> {
    let axis = |delta: &Value| json_text(delta).trim().parse().map_err(invalid("delta"));
    let list = deltas.as_array().map_or(std::slice::from_ref(deltas), Vec::as_slice);
    list.iter().map(|delta| Ok(meaning.request(axis(&delta["x"])?, axis(&delta["y"])?))).collect()
}

fn binary_deltas(meaning: Deltas, pairs: &[u8]) -> RequestResult<Vec<MouseRequest>> {
    let read = |pair: &[u8]| match *pair {
        [x, y] => Ok(meaning.request((x as i8).into(), (y as i8).into())),
        _ => Err(invalid("delta")("the last one has no y")),
    };
    pairs.chunks(2).map(read).collect()
}

fn binary_button(flags: u8, name: &[u8]) -> RequestResult<Button> {
    if flags & BY_EVDEV_CODE == 0 {
        return parse_button(&String::from_utf8_lossy(name));
    }
    let button = name.try_into().ok().map(u16::from_be_bytes).and_then(Button::from_evdev_code);
    button.ok_or("no button has this evdev code").map_err(invalid("button"))
}
