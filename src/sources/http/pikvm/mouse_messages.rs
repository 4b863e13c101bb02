//! The mouse's messages on PiKVM's WebSocket. `squash` is not read: the mouse adds motion up anyway.

use ps2kbd_core::mouse::Button;
use serde_json::Value;

use super::mouse::{Deltas, parse_button, press_or_release};
use super::params::{invalid, json_flag, json_text};
use super::socket::{BY_EVDEV_CODE, PRESSED};
use crate::protocol::{MouseRequest, RequestResult};
use crate::sources::http::websocket::ClientMessage;

const BINARY_BUTTON: u8 = 0x02;
const BINARY_MOVE: u8 = 0x03;
const BINARY_RELATIVE: u8 = 0x04;
const BINARY_WHEEL: u8 = 0x05;

pub fn read_json(kind: &str, details: &Value) -> RequestResult<ClientMessage> {
    Ok(match kind {
        "mouse_button" => {
            let button = parse_button(details["button"].as_str().unwrap_or_default())?;
            message(Ok(vec![press_or_release(button, json_flag(details, "state")?)]))
        }
        "mouse_move" => message(Err(MouseRequest::refusal_of_position())),
        "mouse_relative" => message(json_deltas(Deltas::Pointer, &details["delta"])),
        "mouse_wheel" => message(Ok(json_wheel(&details["delta"])?)),
        _ => ClientMessage::Nothing,
    })
}

pub fn read_binary(bytes: &[u8]) -> RequestResult<ClientMessage> {
    Ok(match *bytes {
        [BINARY_BUTTON, flags, ref name @ ..] => {
            let button = binary_button(flags, name)?;
            message(Ok(vec![press_or_release(button, flags & PRESSED != 0)]))
        }
        [BINARY_MOVE, ..] => message(Err(MouseRequest::refusal_of_position())),
        [BINARY_RELATIVE, _, ref pairs @ ..] => message(binary_deltas(Deltas::Pointer, pairs)),
        [BINARY_WHEEL, _, ref pairs @ ..] => message(Ok(binary_deltas(Deltas::Wheel, pairs)?)),
        _ => ClientMessage::Nothing,
    })
}

/// With an error, the pointer is not where the client thinks. That is not so for the wheel's.
fn message(requests: RequestResult<Vec<MouseRequest>>) -> ClientMessage {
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
