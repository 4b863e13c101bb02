//! The routes, who may use them, and the plain requests of our API.

use serde_json::{Value, json};

use crate::harness::shape::{self, done, expect, interrupted, our_error, pikvm_error, receipt};
use crate::harness::{ENDLESS, Socket, web};

/// The rights that each admit a request, and what a request with no body then gets.
const ROUTES: &[(&str, &str, u16)] = &[
    ("GET /api/v1/openapi.json", "status type trace", 200),
    ("GET /api/v1/session", "status type trace", 200),
    ("DELETE /api/v1/session", "status type trace", 200),
    ("GET /api/v1/status", "status", 200),
    ("GET /api/v1/events", "status", 200),
    ("GET /api/v1/events?status=false&trace=true", "trace", 200),
    ("GET /api/v1/history", "trace", 200),
    ("GET /api/v1/jobs", "status", 200),
    ("POST /api/v1/jobs", "type", 400),
    ("DELETE /api/v1/jobs", "type", 200),
    ("GET /api/v1/jobs/99", "status type", 404),
    ("DELETE /api/v1/jobs/99", "type", 404),
    ("GET /api/v1/keys", "type", 400),
    ("POST /api/v1/leases", "type", 201),
    ("POST /api/v1/leases/absent", "type", 404),
    ("DELETE /api/v1/leases/absent", "type", 200),
    ("GET /api/v1/macros", "type", 200),
    ("POST /api/v1/macros/check-rows", "type", 400),
    ("GET /metrics", "status", 200),
    ("GET /api/auth/check", "status type trace", 200),
    ("POST /api/auth/logout", "status type trace", 400),
    ("GET /api/info", "status type trace", 200),
    ("GET /api/hid", "status", 200),
    ("GET /api/hid/inactivity", "status", 200),
    ("GET /api/hid/keymaps", "status type trace", 200),
    ("POST /api/hid/print?keymap=no-such-layout", "type", 400),
    ("POST /api/hid/reset", "type", 200),
    ("POST /api/hid/set_params", "type", 200),
    ("POST /api/hid/set_connected", "type", 400),
    ("POST /api/hid/events/send_key", "type", 400),
    ("POST /api/hid/events/send_shortcut", "type", 400),
    ("POST /api/hid/events/send_mouse_button?button=left", "type", 404),
    ("POST /api/hid/events/send_mouse_relative?delta_x=1&delta_y=1", "type", 404),
    ("POST /api/hid/events/send_mouse_wheel?delta_x=0&delta_y=1", "type", 404),
    ("GET /api/ws", "status type trace", 400),
];

#[test]
fn each_route_needs_the_same_rights() {
    let (_daemon, web) = web::start("");
    for &(request, rights, status) in ROUTES {
        let is_pikvm = request.contains(" /api/") && !request.contains("/v1/");
        let error = |code, name| if is_pikvm { pikvm_error(name) } else { our_error(code) };
        let reply = web.anonymous().ask(request);
        assert_eq!(reply.header("www-authenticate"), "Bearer", "{request}");
        reply.gives(401, error("unauthorized", "UnauthorizedError"));
        for right in ["status", "type", "trace"] {
            let reply = web.token(&format!("only-{right}")).ask(request);
            if rights.contains(right) {
                reply.is(status);
            } else {
                reply.gives(403, error("forbidden", "ForbiddenError"));
            }
        }
    }
}

#[test]
fn the_consoles_files_are_served() {
    let (_daemon, web) = web::start("");
    let scripts = "/console.js /api.js /board.js /live.js /page.js /paste.js /status.js /wire.js";
    for (paths, media_type, for_strangers) in [
        ("/login", "text/html", 200),
        ("/login.js", "text/javascript", 200),
        ("/base.css", "text/css", 200),
        ("/icon.svg", "image/svg+xml", 200),
        ("/", "text/html", 303),
        ("/console.css", "text/css", 401),
        (scripts, "text/javascript", 401),
    ] {
        for request in paths.split(' ').map(|path| format!("GET {path}")) {
            assert_ne!(web.ask(&request).is(200).of_type(media_type).text(), "");
            web.anonymous().ask(&request).is(for_strangers);
        }
    }
    assert!(web.anonymous().ask("GET /").header("location").starts_with("/login"));
}

#[test]
fn replies_keep_their_protective_headers() {
    let (_daemon, web) = web::start("");
    for reply in [web.ask("GET /"), web.ask("HEAD /api/v1/status")].map(|reply| reply.is(200)) {
        for (name, part) in [
            ("content-security-policy", "frame-ancestors 'none'"),
            ("cross-origin-opener-policy", "same-origin"),
            ("cross-origin-resource-policy", "same-origin"),
            ("x-content-type-options", "nosniff"),
            ("referrer-policy", "same-origin"),
            ("cache-control", "no-store"),
        ] {
            assert!(reply.header(name).contains(part), "{name}");
        }
    }
}

#[test]
fn the_session_the_status_and_the_history_keep_their_fields() {
    let (_daemon, web) = web::start("");
    let session = json!({
        "user": "alice", "rights": ["status", "type", "trace"], "hostname": "<string>",
        "layout": "en-us", "layouts": ["<each>", "<string>"],
    });
    web.ask("GET /api/v1/session").gives(200, session);

    let status = web.ask("GET /api/v1/status").gives(200, shape::status());
    expect(&status, json!({"http_address": web.address, "tls_fingerprint": null}));
    let reply = web.token("only-status").ask("GET /api/v1/status");
    let status = reply.gives(200, shape::status_without_secrets());
    assert_eq!((status.get("held"), status.get("pc")), (None, None));

    let history = web.ask("GET /api/v1/history").gives(200, json!({"entries": "<list>"}));
    shape::expect_history(history["entries"].as_array().unwrap());
}

#[test]
fn jobs_are_queued_followed_listed_and_cancelled() {
    let (daemon, web) = web::start("");
    let submit = |job: Value| web.send("POST /api/v1/jobs?wait=false", job);
    submit(json!({"text": "ab"})).gives(202, receipt(json!({"id": 1, "total": 2})));
    web.ask("GET /api/v1/jobs/1?wait=true").gives(200, done(2));
    web.ask("GET /api/v1/jobs/1").gives(200, done(2));

    submit(json!({"script": ENDLESS})).gives(202, receipt(json!({"id": 2})));
    submit(json!({"text": "c"})).gives(202, receipt(json!({"id": 3, "state": "queued"})));
    web.ask("DELETE /api/v1/jobs/3").gives(200, interrupted("cancelled"));
    web.ask("DELETE /api/v1/jobs").gives(200, json!({"cancelled": 1}));
    web.ask("GET /api/v1/jobs/2?wait=true").gives(200, interrupted("cancelled"));

    let in_vain = json!({"script": "<waitLed scroll on 50ms>"});
    web.send("POST /api/v1/jobs?wait=true", in_vain).gives(409, interrupted("timed-out"));

    drop(Socket::holding_shift(&daemon));
    web.ask("GET /api/v1/jobs/5?wait=true").gives(200, interrupted("client-gone"));
    let jobs =
        web.ask("GET /api/v1/jobs").gives(200, json!({"jobs": ["<each>", receipt(json!({}))]}));
    expect(&jobs["jobs"], json!([{"id": 1}, {}, {}, {"id": 4}, {"id": 5}]));
}

#[test]
fn a_retry_with_an_idempotency_key_types_nothing() {
    let (daemon, web) = web::start("");
    let submit = |key, text| {
        web.header("Idempotency-Key", key)
            .send("POST /api/v1/jobs?wait=true", json!({"text": text}))
    };
    submit("first", "a").gives(200, json!({"id": 1}));
    submit("first", "a").gives(200, json!({"id": 1, "state": "done"}));
    submit("first", "b").gives(409, our_error("conflict"));
    submit("", "b").gives(400, our_error("invalid"));
    submit(&"k".repeat(255), "c").gives(200, json!({"id": 2}));
    daemon.expect_screen("ac");
}
