//! Live keys in our API: under a lease, and over the WebSocket.

use serde_json::{Value, json};
use tungstenite::Message;

use crate::harness::shape::{expect, our_error};
use crate::harness::{eventually, web};

fn event(action: &str, key: &str) -> Value {
    json!({"action": action, "key": key})
}

#[test]
fn a_lease_carries_every_action() {
    let (daemon, web) = web::start("");
    web.ask("POST /api/v1/leases").gives(201, json!({"id": "<string>", "ttl_ms": 1500}));
    web.send("POST /api/v1/leases", json!({"ttl_ms": 100})).gives(201, json!({"ttl_ms": 100}));
    let terms = json!({"ttl_ms": 10_000});
    let lease = web.send("POST /api/v1/leases", &terms).gives(201, terms);
    let path = format!("/api/v1/leases/{}", lease["id"].as_str().unwrap());
    let post = format!("POST {path}");
    let act = |events: &[Value]| web.send(&post, json!({"events": events}));

    act(&[event("press", "ShiftLeft"), event("TAP", "a")]).gives(200, json!({}));
    act(&[event("release", "shift"), event("press", "KEY_B")]).gives(200, json!({}));
    daemon.expect_screen("Ab");
    // A repeat is skipped under load.
    eventually("a repeat", || {
        act(&[event("repeat", "KeyB")]).gives(200, json!({}));
        daemon.status()["pc"]["screen"].as_str()?.starts_with("Abb").then_some(())
    });
    web.ask(&post).gives(200, json!({}));
    let sources = json!(["<each>", {"name": "<string>", "kind": "injected"}]);
    expect(&daemon.status(), json!({"held": ["KeyB"], "sources": sources}));
    act(&[event("no-such-action", "KeyA")]).gives(400, our_error("invalid"));

    web.ask(&format!("DELETE {path}")).gives(200, json!({}));
    daemon.expect_held(&[]);
    web.ask(&post).gives(404, our_error("not-found"));
}

#[test]
fn the_websocket_carries_keys_and_only_errors_come_back() {
    let (daemon, web) = web::start("[keyboard.codes]\nF1 = { set2 = [] }");
    let mut live = web.websocket("/api/v1/keys");
    live.send(event("press", "ShiftLeft")).send(event("tap", "KeyA"));
    live.send(event("release", "ShiftLeft")).send(event("repeat", "KeyA"));
    live.0.send(Message::binary(event("tap", "b").to_string())).unwrap();
    daemon.expect_screen("Ab");

    let mut live = web.websocket("/api/v1/keys");
    expect(&live.send(event("tap", "NoSuchKey")).json(), our_error("invalid"));
    expect(&live.send(event("tap", "F1")).json(), our_error("refused"));
    live.send("x".repeat(5000).into());
    let code = live.until(|message| match message {
        Message::Close(frame) => Some(u16::from(frame.unwrap().code)),
        _ => None,
    });
    assert_eq!(code, 1009);
}

#[test]
fn a_silent_websocket_loses_its_keys_and_is_told() {
    let (daemon, web) = web::start("");
    let mut live = web.websocket("/api/v1/keys");
    // While nothing is read, no ping is answered.
    live.send(event("press", "KeyA"));
    daemon.expect_screen("a");
    daemon.expect_held(&[]);
    expect(&live.json(), our_error("too-slow"));
}
