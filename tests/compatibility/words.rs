//! Words that a simulation cannot provoke. A stand-in for a daemon says them, and the
//! commands must understand them and print them unchanged.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixListener;

use serde_json::{Value, json};

use super::{E5597A3, EveryPart};
use crate::harness::shape::{expect, with};
use crate::harness::{Daemon, exits, split};

/// What the command prints when its request gets these replies.
#[track_caller]
fn printed(line: &str, replies: &[Value], code: i32) -> Vec<Value> {
    let daemon = Daemon::prepare("");
    let listener = UnixListener::bind(daemon.socket()).unwrap();
    let replies: String = replies.iter().map(|reply| format!("{reply}\n")).collect();
    std::thread::spawn(move || {
        let (stream, _) = listener.accept().unwrap();
        for _request in BufReader::new(&stream).lines().map_while(Result::ok) {
            (&stream).write_all(replies.as_bytes()).unwrap();
        }
    });
    let output = exits(&daemon, line, code).stdout;
    serde_json::Deserializer::from_str(&output).into_iter().map(Result::unwrap).collect()
}

#[test]
fn every_reason_and_state_of_a_receipt() {
    let reasons = "cancelled client-gone key-pressed locked-out shutdown host-reset host-disabled \
        host-flushed host-not-listening key-unavailable timed-out \
        reload lines-lost host-changed-settings too-late mouse-clicked mouse-stalled";
    let endings = reasons.split(' ').map(|reason| ("interrupted", reason));
    for (state, reason) in
        endings.chain([("uncertain", "stalled"), ("uncertain", "settings-in-doubt")])
    {
        let receipt =
            json!({"id": 1, "state": state, "sent": 1, "total": 2, "reason": reason, "by": "me"});
        let progress = with(receipt.clone(), json!({"state": "running", "reason": null}));
        let replies = [json!({"progress": progress}), json!({"receipt": receipt})];
        expect(&printed("type ab --json", &replies, 1).into(), json!([receipt]));
    }
}

#[test]
fn every_outcome_and_kind_of_a_trace_entry() {
    let outcomes = "complete aborted abandoned undecidable parity-error framing-error data-stuck";
    let frame = |outcome| {
        json!({
            "kind": "frame", "at_us": 1, "from": "host", "byte": 237, "outcome": outcome,
            "text": "ED", "stall_us": 70, "changes": [[0, false, true]],
        })
    };
    let missed = json!({"kind": "missed", "frames": 3});
    let entries: Vec<_> = outcomes.split(' ').map(frame).chain([missed]).collect();
    let replies = entries.iter().map(|entry| json!({"trace": entry})).chain([json!({"end": {}})]);
    let replies: Vec<_> = replies.collect();
    expect(&printed("trace --history --json", &replies, 0).into(), entries.into());
}

#[test]
fn every_state_of_the_pc_and_kind_of_source() {
    let released = E5597A3.json("status.json");
    let sources = json!([{"name": "a", "kind": "local"}, {"name": "b", "kind": "injected"}]);
    for host in split("off starting ready inhibiting disabled data-stuck") {
        let status = with(released.clone(), json!({"host": host, "sources": sources}));
        expect(&printed("status --json", &[json!({"status": status})], 0).into(), json!([status]));
    }
}

#[test]
fn every_state_of_the_mouse_and_of_a_button() {
    let mouse_states = "offline off starting ready disabled inhibiting data-stuck paused stopped";
    let button_states = split("open closed ignored unavailable").into_iter().cycle();
    let plant = EveryPart::start();
    for (mouse, button) in split(mouse_states).into_iter().zip(button_states) {
        let mut status = plant.daemon.status();
        status["mouse"]["state"] = mouse.into();
        status["buttons"]["list"][0]["state"] = button.into();
        expect(&printed("status --json", &[json!({"status": status})], 0).into(), json!([status]));
    }
}
