//! How the socket, our API and PiKVM's each spell the same refusal.

use serde_json::json;

use crate::harness::shape::{expect, our_error, pikvm_error, with};
use crate::harness::web::{self, PLAIN_HTTP, Web};
use crate::harness::{Daemon, NO_CHIP, NO_KEYBOARDS, Socket, exits, split};

/// A good job is refused everywhere, and the command fails.
#[track_caller]
fn expect_refusal(daemon: &Daemon, kind: &str, status: u16, code: &str, name: &str) {
    let (job, web) = (json!({"text": "a"}), Web::of(daemon));
    let error = Socket::to(daemon).job(job.clone()).next("error");
    expect(&error, json!({"kind": kind, "message": "<string>"}));
    web.send("POST /api/v1/jobs", job).gives(status, our_error(code));
    web.send("POST /api/hid/print", "a").gives(status, pikvm_error(name));
    web.ask("POST /api/hid/events/send_key?key=KeyA").gives(status, pikvm_error(name));
    let tap = json!({"action": "tap", "key": "KeyA"});
    web.send(&web.lease(), json!({"events": [tap]})).gives(status, our_error(code));
    expect(&web.websocket("/api/v1/keys").send(tap).json(), our_error(code));
    exits(daemon, "type a", 1);
}

#[test]
fn a_job_that_cannot_be_typed_is_invalid_on_the_socket_and_refused_over_http() {
    let (daemon, web) = web::start("");
    let mut socket = Socket::to(&daemon);
    let nowhere = || json!([null, null]);
    for (job, place) in [
        (json!({"text": "ab\nc☃"}), json!([2, 2])),
        (json!({"script": "a<entr>"}), json!([1, 2])),
        (json!({}), nowhere()),
        (json!({"text": "a", "script": "b"}), nowhere()),
        (json!({"text": "a", "layout": "no-such-layout"}), nowhere()),
        (json!({"text": "a", "cps": -1}), nowhere()),
        (json!({"text": "a", "start": 2}), nowhere()),
    ] {
        let refusal = json!({"line": place[0], "column": place[1], "cause": "<string>"});
        let error = json!({"kind": "invalid", "message": "<string>", "refusal": refusal});
        expect(&socket.job(job.clone()).next("error"), error);
        let error = with(refusal, our_error("refused")["error"].take());
        web.send("POST /api/v1/jobs", job).gives(400, json!({"error": error}));
    }
    web.send("POST /api/hid/print", "☃").gives(400, pikvm_error("ValidatorError"));
    expect(&daemon.status(), json!({"jobs": [], "pc": {"screen": ""}}));
}

#[test]
fn a_job_that_cannot_be_read_is_a_bad_request_on_the_socket_and_invalid_over_http() {
    let (daemon, web) = web::start("");
    let mut socket = Socket::to(&daemon);
    for job in [
        json!({"text": 1}),
        json!({"text": "a", "no_such_field": 1}),
        json!({"text": "a", "alt_codes": "no-such-page"}),
        json!({"keys": ["NoSuchKey"]}),
    ] {
        expect(&socket.job(job.clone()).next("error"), json!({"kind": "bad-request"}));
        web.send("POST /api/v1/jobs", job).gives(400, our_error("invalid"));
    }
}

#[test]
fn a_lockout_is_locked_out() {
    let (daemon, _) = web::start("");
    exits(&daemon, "lockout on", 0);
    expect_refusal(&daemon, "locked-out", 409, "locked-out", "IsBusyError");
}

#[test]
fn a_full_queue_is_queue_full_on_the_socket_and_busy_over_http() {
    let (daemon, web) = web::start("");
    let submit = || web.send("POST /api/v1/jobs", json!({"script": "<wait10m>"})).code();
    let queued = (0..5000).take_while(|_| submit() == 202).count();
    assert!(queued >= 256, "the queue took only {queued} jobs");
    expect_refusal(&daemon, "queue-full", 409, "busy", "IsBusyError");
}

#[test]
fn a_daemon_without_its_lines_is_unavailable() {
    let mut daemon = web::prepare(&[PLAIN_HTTP, NO_CHIP, NO_KEYBOARDS].concat());
    daemon.launch_with(&mut daemon.command(&split("run --wait --config ps2kbd.toml")));
    expect(&daemon.status(), json!({"problems": {"gpio": "<string>"}}));
    expect_refusal(&daemon, "unavailable", 503, "unavailable", "UnavailableError");
}

#[test]
fn a_bad_request_over_http_gets_its_code() {
    let (_daemon, web) = web::start("");
    for (request, body, status, code) in [
        ("POST /api/v1/jobs", "{", 400, "invalid"),
        ("POST /api/v1/jobs?wait=perhaps", r#"{"text":"a"}"#, 400, "invalid"),
        ("GET /api/v1/events?no_such_topic=true", "", 400, "invalid"),
        ("GET /api/v1/keys", "", 400, "invalid"),
        ("POST /api/v1/leases", r#"{"ttl_ms":0}"#, 400, "invalid"),
        ("GET /api/v1/jobs/99", "", 404, "not-found"),
        ("GET /api/v1/jobs/first", "", 404, "not-found"),
        ("DELETE /api/v1/jobs/99", "", 404, "not-found"),
        ("POST /api/v1/leases/absent", "", 404, "not-found"),
    ] {
        web.send(request, body).gives(status, our_error(code));
    }
    for (request, error) in [
        ("POST /api/v1/jobs", our_error("too-large")),
        ("POST /api/v1/leases", our_error("too-large")),
        ("POST /api/hid/print", pikvm_error("ValidatorError")),
    ] {
        web.send_claiming(request, 1 << 30, "").gives(413, error);
    }
    web.ask("GET /api/v1/no-such-route").is(404);
    web.ask("PUT /api/v1/status").is(405);
}

#[test]
fn a_body_that_never_comes_is_too_slow() {
    let (_daemon, web) = web::start("");
    web.send_claiming("POST /api/v1/jobs", 10, "{").gives(408, our_error("too-slow"));
}
