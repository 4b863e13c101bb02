//! The mouse's events as e5597a3 took them, in our API and in PiKVM's.

use serde_json::{Value, json};

use crate::harness::shape::{expect, fits, frame, with};
use crate::harness::web::{self, Web};
use crate::harness::{Daemon, Socket};

fn start() -> (Daemon, Web) {
    let (daemon, web) = web::start("[mouse]\nenabled = true\nmax_id = 4");
    daemon.wait_for("the mouse", |status| status["mouse"]["state"] == "ready");
    (daemon, web)
}

#[track_caller]
fn expect_pointer(daemon: &Daemon, pointer: Value) {
    daemon.wait_for(&pointer.to_string(), |status| fits(&status["pc"]["pointer"], &pointer));
}

fn every_action() -> Vec<Value> {
    let button = |action, name| json!({"action": action, "button": name});
    vec![
        json!({"action": "move", "dx": 20, "dy": -5}),
        json!({"action": "scroll", "notches": 2}),
        button("click", "left"),
        button("click", "middle"),
        button("click", "back"),
        button("press", "forward"),
        button("release", "forward"),
        button("press", "right"),
    ]
}

fn after_every_action() -> Value {
    let clicks = ["left", "middle", "back", "forward", "right"].map(|name| json!([name, 20, -5]));
    json!({"x": 20, "y": -5, "wheel": 2, "held": ["right"], "clicks": clicks})
}

#[test]
fn a_lease_carries_every_action_and_the_trace_names_the_port() {
    let (daemon, web) = start();
    let mut tracer = Socket::to(&daemon);
    tracer.send("trace", json!({})).next("tracing");
    web.send(&web.lease(), json!({"events": every_action()})).gives(200, json!({}));
    expect_pointer(&daemon, after_every_action());
    expect(&tracer.next("trace"), with(frame("keyboard", 0x08), json!({"port": "mouse"})));
}

#[test]
fn the_websocket_carries_every_action_and_sends_reports() {
    let (daemon, web) = start();
    let mut live = web.websocket("/api/v1/keys?reports=true");
    let report = |handled: usize, held_buttons: u8| {
        let mouse = json!({
            "state": "ready", "explanation": "<string>", "wheel": true, "held": held_buttons,
            "buttons": ["left", "right", "middle", "back", "forward"],
        });
        json!({
            "clock_ms": "<int>", "handled": handled, "held": 0, "blocked": null, "layout": "en-us",
            "mouse": mouse,
        })
    };
    expect(&live.json(), report(0, 0));
    for event in every_action() {
        live.send(event);
    }
    live.hears(vec![report(every_action().len(), 1)]);
    // A socket that is not read loses its buttons, so this looks only at what stays.
    expect_pointer(&daemon, with(after_every_action(), json!({"held": "<list>"})));
    live.send(json!({"action": "scroll", "notches": 128}));
    live.hears(vec![json!({"error": {"code": "invalid", "device": "mouse"}})]);
}

#[test]
fn pikvms_requests_and_messages_move_scroll_and_click() {
    let (daemon, web) = start();
    let mouse = json!({"online": true, "absolute": false});
    web.ask("GET /api/hid").gives(200, json!({"result": {"mouse": mouse}}));
    web.ask("GET /api/hid/inactivity").gives(200, json!({"result": {"inactivity": "<int>"}}));
    for path in [
        "send_mouse_relative?delta_x=7&delta_y=-3",
        "send_mouse_wheel?delta_x=0&delta_y=1",
        "send_mouse_button?button=left",
        "send_mouse_button?button=right&state=true",
        "send_mouse_button?button=right&state=false",
    ] {
        web.ask(&format!("POST /api/hid/events/{path}")).gives(200, json!({"ok": true}));
    }
    let clicks = json!([["left", 7, -3], ["right", 7, -3]]);
    expect_pointer(&daemon, json!({"x": 7, "y": -3, "wheel": 1, "held": [], "clicks": clicks}));

    let mut live = web.websocket("/api/ws?stream=0");
    for (kind, event) in [
        ("mouse_relative", json!({"delta": {"x": 1, "y": 1}})),
        ("mouse_wheel", json!({"delta": {"x": 0, "y": 1}})),
        ("mouse_button", json!({"button": "middle", "state": true})),
        ("mouse_button", json!({"button": "middle", "state": false})),
    ] {
        live.send(json!({"event_type": kind, "event": event}));
    }
    let clicks = json!([["left", 7, -3], ["right", 7, -3], ["middle", 8, -2]]);
    expect_pointer(&daemon, json!({"x": 8, "y": -2, "wheel": 2, "held": [], "clicks": clicks}));
}
