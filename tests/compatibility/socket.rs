//! The control socket's requests and replies. `refusals` has the errors that HTTP shares.

use std::net::Shutdown;
use std::os::unix::fs::PermissionsExt;

use nix::sys::signal::Signal;
use serde_json::json;

use super::{E5597A3, EveryPart, V0_1_0};
use crate::harness::shape::{self, done, expect, frame, interrupted, receipt};
use crate::harness::{Daemon, ENDLESS, Socket};

#[test]
fn the_status_keeps_its_fields() {
    let daemon = Daemon::start("");
    assert_eq!(daemon.socket().metadata().unwrap().permissions().mode() & 0o777, 0o660);
    let mut socket = Socket::to(&daemon);
    let status = socket.send("status", json!({})).next("status");
    expect(&status, shape::status());
    expect(&status, json!({"http_address": null, "tls_fingerprint": null}));
    assert_eq!(status["problems"], json!({}));
    // Empty lines, CRLF, letter case and null options are all tolerated.
    socket.write("\n{\"version\":1,\"command\":\" STATUS \",\"job\":null,\"id\":null}\r\n");
    expect(&socket.next("status"), shape::status());

    let _job = Socket::holding_shift(&daemon);
    let running = receipt(json!({"id": 1, "state": "running", "total": ENDLESS.len()}));
    let busy = json!({"held": ["ShiftLeft"], "jobs": [running]});
    daemon.wait_for("the job and its key", |status| shape::fits(status, &busy));
}

#[test]
fn the_status_keeps_the_fields_of_each_later_part() {
    let plant = EveryPart::start();
    let on_socket = Socket::to(&plant.daemon).send("status", json!({})).next("status");
    let over_http = plant.web.ask("GET /api/v1/status").gives(200, json!({}));
    let released = E5597A3.json("status.json");
    for status in [on_socket, over_http, plant.daemon.status()] {
        expect(&status, shape::types_of(&V0_1_0.json("status.json")));
        expect(&status, shape::types_of(&released));
        // These parts hold no time, path or port, so their values are the same too.
        for part in ["/offline", "/mouse", "/buttons", "/pc", "/recording", "/readers/0/readings"] {
            expect(status.pointer(part).unwrap(), released.pointer(part).unwrap().clone());
        }
    }
}

#[test]
fn readings_come_with_their_job_and_then_their_fate() {
    let plant = EveryPart::start();
    let mut socket = Socket::to(&plant.daemon);
    expect(&socket.send("readings", json!({})).next("watching"), json!({"readers": ["serial 1"]}));
    plant.port.send("12\r");
    let reading = json!({
        "reader": "serial 1", "text": "12", "script": "12<enter>", "macro": null,
        "values": {"text": "12"}, "job": 1, "fate": null, "why": null,
    });
    expect(&socket.next("reading"), reading.clone());
    expect(&socket.next("reading"), shape::with(reading, json!({"fate": "typed"})));
    plant.port.send("☃\r");
    expect(&socket.next("reading"), json!({"job": null, "fate": "refused", "why": "<string>"}));
}

#[test]
fn a_job_reports_progress_and_can_be_stopped_or_cancelled() {
    let daemon = Daemon::start("");
    let (mut first, mut second, mut other) =
        (Socket::holding_shift(&daemon), Socket::to(&daemon), Socket::to(&daemon));
    expect(&first.next("progress"), receipt(json!({"id": 1, "reason": null})));
    let queued = receipt(json!({"id": 2, "state": "queued", "sent": 0, "total": 2}));
    expect(&second.job(json!({"text": "no"})).next("progress"), queued);

    expect(&other.send("cancel", json!({"id": 2})).next("cancelled"), json!({"jobs": 1}));
    expect(&second.next("receipt"), interrupted("cancelled"));
    expect(&other.send("cancel", json!({"id": 99})).next("cancelled"), json!({"jobs": 0}));
    expect(&first.send("stop", json!({})).next("receipt"), interrupted("cancelled"));

    let mut third = Socket::holding_shift(&daemon);
    expect(&other.send("cancel", json!({})).next("cancelled"), json!({"jobs": 1}));
    expect(&third.next("receipt"), interrupted("cancelled"));
    // With no job, `stop` has no reply.
    other.send("stop", json!({})).send("status", json!({})).next("status");
}

#[test]
fn a_client_that_has_finished_writing_is_served_in_order() {
    let daemon = Daemon::start("");
    let mut socket = Socket::to(&daemon);
    socket.job(json!({"text": "ab"})).job(json!({"text": "c"})).send("status", json!({}));
    socket.0.get_ref().shutdown(Shutdown::Write).unwrap();
    expect(&socket.next("receipt"), done(2));
    expect(&socket.next("receipt"), done(1));
    expect(&socket.next("status"), json!({"jobs": []}));
    daemon.expect_screen("abc");
}

#[test]
fn a_lockout_is_set_and_shown() {
    let daemon = Daemon::start("");
    let mut socket = Socket::to(&daemon);
    for (fields, is_on) in [
        (json!({}), false),
        (json!({"on": true}), true),
        (json!({"on": null}), true),
        (json!({"on": false}), false),
    ] {
        let lockout = socket.send("lockout", fields).next("lockout");
        expect(&lockout, json!({"command": is_on, "switch": false}));
    }
}

#[test]
fn a_receipt_names_why_its_job_stopped() {
    let daemon = Daemon::start("");
    let mut socket = Socket::to(&daemon);
    socket.job(json!({"script": "<waitLed scroll on 50ms>"}));
    expect(&socket.next("receipt"), interrupted("timed-out"));

    let mut job = Socket::holding_shift(&daemon);
    socket.send("lockout", json!({"on": true})).next("lockout");
    expect(&job.next("receipt"), interrupted("locked-out"));
    socket.send("lockout", json!({"on": false})).next("lockout");

    socket.job(json!({"script": "<key ctrl+alt+delete><wait10m>a"}));
    expect(&socket.next("receipt"), interrupted("host-reset"));

    let mut daemon = Daemon::start("");
    let mut job = Socket::holding_shift(&daemon);
    assert!(daemon.stop(Signal::SIGTERM).success());
    expect(&job.next("receipt"), interrupted("shutdown"));
}

#[test]
fn the_trace_and_the_history_carry_frames() {
    let daemon = Daemon::start("");
    let (mut tracer, mut socket) = (Socket::to(&daemon), Socket::to(&daemon));
    expect(&tracer.send("trace", json!({})).next("tracing"), json!({}));
    socket.job(json!({"text": "a"})).next("receipt");
    for byte in [0x1C, 0xF0, 0x1C] {
        expect(&tracer.next("trace"), frame("keyboard", byte));
    }
    socket.send("history", json!({}));
    let replies = std::iter::repeat_with(|| socket.reply());
    let entries = replies.take_while(|reply| !reply["end"].is_object());
    shape::expect_history(&entries.map(|reply| reply["trace"].clone()).collect::<Vec<_>>());
}

#[test]
fn a_bad_line_gets_its_kind_of_error() {
    let daemon = Daemon::start("");
    let mut socket = Socket::to(&daemon);
    for (line, kind) in [
        ("status", "bad-request"),
        (r#"{"command":"status"}"#, "bad-request"),
        (r#"{"version":1,"command":"no-such-command"}"#, "bad-request"),
        (r#"{"version":1,"command":"status","no_such_field":1}"#, "bad-request"),
        (r#"{"version":1,"command":"job"}"#, "invalid"),
        (r#"{"version":999,"no_such_field":1}"#, "version"),
        (&"x".repeat(9 << 20), "too-large"),
    ] {
        let error = socket.write(line).write("\n").next("error");
        expect(&error, json!({"kind": kind, "message": "<string>"}));
    }
}

/// The clients are busy, since idle ones must not keep `cancel` out.
#[test]
fn one_client_too_many_is_told_so() {
    let daemon = Daemon::start("");
    let mut tracers = Vec::new();
    let refusal = loop {
        let mut socket = Socket::to(&daemon);
        let reply = socket.send("trace", json!({})).reply();
        if reply.get("tracing").is_none() || tracers.len() == 800 {
            break reply;
        }
        tracers.push(socket);
    };
    expect(&refusal, json!({"error": {"kind": "too-many-clients", "message": "<string>"}}));
}
