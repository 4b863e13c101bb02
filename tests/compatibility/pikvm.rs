//! PiKVM's keyboard API. `logins` has its login, and `refusals` its shared errors.

use serde_json::{Value, json};
use tungstenite::Message;

use crate::harness::shape::{expect, integers, interrupted, pikvm_error};
use crate::harness::{Socket, exits, web};

fn ok(result: Value) -> Value {
    json!({"ok": true, "result": result})
}

fn event(kind: &str, event: Value) -> Value {
    json!({"event_type": kind, "event": event})
}

fn hid() -> Value {
    let outputs = json!({"available": [], "active": ""});
    let leds = json!({"num": false, "caps": false, "scroll": false});
    json!({
        "enabled": true, "online": true, "busy": false, "connected": null,
        "keyboard": {"online": true, "connected": true, "leds": leds, "outputs": outputs},
        "mouse": {"online": false, "connected": false, "absolute": false, "outputs": outputs},
        "jiggler": {"enabled": false, "active": false, "interval": "<int>"},
    })
}

fn keymaps() -> Value {
    json!({"keymaps": {"default": "en-us", "available": ["<each>", "<string>"]}})
}

fn info() -> Value {
    json!({
        "system": {
            "kvmd": {"version": "<string>"}, "ps2kbd": {"version": env!("CARGO_PKG_VERSION")},
            "platform": {"type": "rpi", "base": "ps2kbd", "model": "ps2kbd", "serial": null},
        },
        "auth": {"enabled": true},
        "meta": {"server": {"host": "<string>"}, "kvm": {}},
        "extras": {},
        "health": {"temp": {"cpu": "<number|null>"}, "throttling": "<object|null>"},
        "fan": {"monitored": false, "state": null},
        "node": {"host": "<string>"},
        "uptime": {"total": "<int>", "parts": integers("days hours minutes seconds")},
    })
}

#[test]
fn the_state_keeps_its_fields() {
    let (daemon, web) = web::start("");
    let mut legacy = info();
    let take = |from: &mut Value, name| from.as_object_mut().unwrap().remove(name);
    let (platform, health) = (take(&mut legacy["system"], "platform"), take(&mut legacy, "health"));
    legacy["hw"] = json!({"platform": platform, "health": health});
    for (path, result) in [
        ("auth/check", json!({})),
        ("hid", hid()),
        ("hid/keymaps", keymaps()),
        ("info", legacy),
        ("info?legacy=0", info()),
    ] {
        web.ask(&format!("GET /api/{path}")).gives(200, ok(result));
    }
    let some = web.ask("GET /api/info?fields=hw,auth&fields=fan").gives(200, ok(json!({})));
    let names: Vec<_> = some["result"].as_object().unwrap().keys().collect();
    assert!(names.len() == 3 && names.iter().all(|name| "hw auth fan".contains(*name)), "{some}");
    exits(&daemon, "lockout on", 0);
    web.ask("GET /api/hid").gives(200, ok(json!({"busy": true})));
}

#[test]
fn requests_type_with_every_parameter() {
    let (daemon, web) = web::start("[typing]\ncps = 0");
    let mut screen = String::new();
    for (path, body, typed) in [
        ("print", "a\r\n“b", "a\n\"b"),
        ("print?keymap=de&limit=1&unknown=1", "z", "y"),
        ("print?limit=0&slow=true", "cd", "cd"),
        ("print?delay=0.01&slow=0", "e", "e"),
        ("events/send_key?key=KeyF", "", "f"),
        ("events/send_key?key=ShiftLeft&state=true", "", ""),
        ("events/send_key?key=KeyG&state=1&finish=Yes", "", "G"),
        ("events/send_key?key=ShiftLeft&state=False", "", ""),
        ("events/send_key?key=KeyH&state=yes&finish=no", "", "h"),
        ("events/send_key?key=KeyH&state=0", "", ""),
        ("events/send_shortcut?keys=ShiftLeft,KeyI", "", "I"),
        ("events/send_shortcut?keys=ShiftLeft&keys=KeyJ", "", "J"),
        ("events/send_shortcut?keys=ShiftLeft+KeyK", "", "K"),
        ("set_params?keyboard_output=usb&jiggler=0", "", ""),
        ("set_params?keyboard_output=ps2", "", ""),
        ("set_connected?connected=1", "", ""),
    ] {
        web.send(&format!("POST /api/hid/{path}"), body).gives(200, ok(json!({})));
        screen += typed;
        daemon.expect_screen(&screen);
    }
    let mut job = Socket::holding_shift(&daemon);
    web.ask("POST /api/hid/reset").gives(200, ok(json!({})));
    expect(&job.next("receipt"), interrupted("cancelled"));
}

#[test]
fn a_wrong_parameter_is_a_validator_error() {
    let (_daemon, web) = web::start("");
    for (request, body) in [
        ("GET /api/info?fields=no-such-field", ""),
        ("POST /api/hid/print?limit=1", "ab"),
        ("POST /api/hid/print?delay=-1", "a"),
        ("POST /api/hid/print?slow=perhaps", "a"),
        ("POST /api/hid/events/send_key?key=NoSuchKey", ""),
        ("POST /api/hid/events/send_shortcut?keys=", ""),
        ("POST /api/hid/set_params?keyboard_output=disabled", ""),
        ("POST /api/hid/set_connected?connected=0", ""),
    ] {
        web.send(request, body).gives(400, pikvm_error("ValidatorError"));
    }
}

#[test]
fn an_interrupted_print_is_unavailable() {
    let (daemon, web) = web::start("");
    let printing = std::thread::spawn(move || web.send("POST /api/hid/print", "a".repeat(5000)));
    daemon.wait_for("the job", |status| status["jobs"] != json!([]));
    exits(&daemon, "cancel", 0);
    printing.join().unwrap().gives(503, pikvm_error("UnavailableError"));
}

#[test]
fn the_websocket_greets_answers_and_types() {
    let (daemon, web) = web::start("");
    let mut live = web.websocket("/api/ws?stream=0");
    expect(&live.json(), event("loop", json!({"version": integers("major minor")})));
    let mut greeting = vec![
        event("hid_keymaps", keymaps()),
        event("hid", hid()),
        event("clients", json!({"count": 1})),
    ];
    let piece = |(name, piece): (&String, &Value)| event("info", json!({name: piece}));
    greeting.extend(info().as_object().unwrap().iter().map(piece));
    live.hears(greeting);

    live.send(event("mouse_move", json!({}))).send(event("ping", json!({})));
    live.hears(vec![event("pong", json!({}))]);
    live.send(event("key", json!({"key": "NoSuchKey", "state": true})));
    live.hears(vec![event("error", pikvm_error("ValidatorError")["result"].take())]);
    live.0.send(Message::binary(vec![0])).unwrap();
    assert_eq!(live.until(|message| message.is_binary().then(|| message.into_data())), [0xFF][..]);

    for key in [
        json!({"key": "ShiftLeft", "state": true, "finish": true}),
        json!({"key": "KeyA", "state": "1", "finish": true}),
        json!({"key": "ShiftLeft", "state": false}),
    ] {
        live.send(event("key", key));
    }
    // By name, down and up; by name, with `finish`; by evdev code, with `finish`.
    for bytes in [&b"\x01\x01KeyB"[..], b"\x01\x00KeyB", b"\x01\x03KeyB", b"\x01\x83\x00\x2E"] {
        live.0.send(Message::binary(bytes)).unwrap();
    }
    daemon.expect_screen("Abbc");
    daemon.expect_held(&[]);
}
