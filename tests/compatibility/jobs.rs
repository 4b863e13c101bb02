//! A job and its options, which the socket, HTTP and the command line all carry.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::harness::shape::{done, expect, interrupted, our_error};
use crate::harness::{
    Daemon, ENDLESS, Process, Socket, eventually, exits, run_with_input, split, store, web,
};

/// The job as JSON, as a command line with its input, its length, and what a US PC then shows.
fn table() -> Vec<(Value, &'static str, &'static str, u32, &'static str)> {
    let (variable, packer_array) = ("{{ .ip }}${var.ip}", r#"["d", "<tab>"]"#);
    let nulls = json!({
        "text": "n", "script": null, "keys": null, "layout": null, "cps": null, "alt_codes": null,
    });
    vec![
        (json!({"text": "Hi"}), "type Hi", "", 2, "Hi"),
        (nulls, "type", "n", 1, "n"),
        (json!({"text": "a\r\nb", "cps": 0}), "type --file - --cps 0", "a\r\nb", 3, "a\nb"),
        (json!({"text": "-c", "cps": 99.5}), "type --cps 99.5 -- -c", "", 2, "-c"),
        (json!({"text": "z", "layout": "DE"}), "type z --layout DE", "", 1, "y"),
        (json!({"text": "“", "fold": true}), "type “ --fold", "", 1, "\""),
        (json!({"text": "ø", "alt_codes": "CP850"}), "type ø --alt-codes CP850", "", 1, "¢"),
        (json!({"text": "abc", "start": 2}), "type abc --from 2", "", 3, "c"),
        (json!({"text": "p", "patient": true}), "type p --patient", "", 1, "p"),
        (json!({"keys": ["Shift+a", "KEY_B"]}), "key Shift+a KEY_B", "", 2, "Ab"),
        (json!({"script": "x<tab>\ny"}), "script -", "x<tab>\ny", 8, "x\ty"),
        (json!({"script": "<entr>", "literal": true}), "script - --literal", "<entr>", 6, "<entr>"),
        // The rows below came with 0.2.0.
        (
            json!({"script": variable, "vars": {"ip": "7"}}),
            "script - --var ip=7",
            variable,
            2,
            "77",
        ),
        (json!({"script": packer_array}), "script -", packer_array, 6, "d\t"),
        (json!({"script": "r", "through_resets": true}), "script - --through-resets", "r", 1, "r"),
        (json!({"text": "s\nt", "start": 2}), "type --file - --from-line 2", "s\nt", 3, "t"),
    ]
}

/// The PC reads Alt codes in its own page, which tells a job's page from the configured one.
const TYPING: &str = "[typing]\ncps = 0\nalt_codes = 'cp437'";

fn type_all(daemon: &Daemon, mut submit: impl FnMut(Value, &str, &str) -> Value) {
    let mut screen = String::new();
    for (job, line, input, length, typed) in table() {
        expect(&submit(job, line, input), done(length));
        screen += typed;
        daemon.expect_screen(&screen);
    }
}

#[test]
fn the_socket_takes_every_option() {
    let daemon = Daemon::start(TYPING);
    let mut socket = Socket::to(&daemon);
    type_all(&daemon, |job, _, _| socket.job(job).next("receipt"));
}

#[test]
fn http_takes_every_option() {
    let (daemon, web) = web::start(TYPING);
    type_all(&daemon, |job, _, _| {
        web.send("POST /api/v1/jobs?wait=true", job).gives(200, json!({}))
    });
}

#[test]
fn the_commands_take_every_option() {
    let daemon = Daemon::start(TYPING);
    type_all(&daemon, |_, line, input| {
        let mut arguments = split(line);
        arguments.insert(1, "--json");
        run_with_input(&mut daemon.command(&arguments), input.as_bytes()).exits(0).json()
    });
}

#[test]
fn a_job_can_be_checked_follow_another_or_be_dropped_as_late() {
    let (daemon, web) = web::start("");
    let mut socket = Socket::to(&daemon);
    let submit = |query: &str, job| web.send(&format!("POST /api/v1/jobs?{query}"), job);
    let checked = json!({"dry_run": true, "total": 2});
    socket.send("job", json!({"job": {"text": "xy"}, "dry_run": true}));
    expect(&socket.next("checked"), checked.clone());
    submit("dry_run=true", json!({"text": "xy"})).gives(200, checked);
    let remedy = json!({"remedy": {"option": "fold", "effect": "<string>"}});
    expect(&socket.job(json!({"text": "“"})).next("error"), json!({"refusal": remedy}));
    submit("", json!({"text": "“"})).gives(400, json!({"error": remedy}));

    socket.send("job", json!({"job": {"text": "a"}, "login_user": "anna"})).next("receipt");
    expect(&socket.job(json!({"text": "b", "after": 1})).next("receipt"), done(1));
    expect(
        &socket.job(json!({"text": "x", "after": 1})).next("error"),
        json!({"kind": "conflict"}),
    );
    submit("", json!({"text": "x", "after": 1})).gives(409, our_error("conflict"));

    submit("sent_at_ms=0", json!({"text": "x"})).gives(408, our_error("too-slow"));
    // On a busy machine, even a fresh time can be too old when it arrives.
    eventually("a job that is in time", || {
        let session = web.ask("GET /api/v1/session").gives(200, json!({"clock_ms": "<int>"}));
        let reply = submit(&format!("sent_at_ms={}", session["clock_ms"]), json!({"text": "c"}));
        (reply.code() == 202).then_some(())
    });
    daemon.expect_screen("abc");
}

#[test]
fn an_interrupted_command_prints_its_receipt_and_fails() {
    let daemon = Daemon::start("");
    store(&daemon, "endless", ENDLESS);
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        // A signal that overtakes the daemon's first reply gets no receipt.
        let receipt = eventually("a receipt", || {
            daemon.expect_held(&[]);
            let mut command =
                Process::capture(&mut daemon.command(&split("script endless --json")));
            daemon.expect_held(&["ShiftLeft"]);
            assert_eq!(command.stop(signal).code(), Some(1));
            command.lines().pop()
        });
        expect(&receipt.parse().unwrap(), interrupted("cancelled"));
    }
}

#[test]
fn a_refused_command_prints_the_place() {
    let daemon = Daemon::start("");
    store(&daemon, "snowman", "ab\nc☃");
    for (line, sent, place) in [
        ("type --file snowman", 0, json!([2, 2])),
        ("script snowman --from 1", 1, json!([2, 2])),
        ("type --file snowman --dry-run --config ps2kbd.toml", 0, json!([2, 2])),
        ("type --file absent", 0, json!([null, null])),
    ] {
        let refusal = json!({
            "state": "refused", "sent": sent, "line": place[0], "column": place[1],
            "cause": "<string>",
        });
        expect(&exits(&daemon, &format!("{line} --json"), 2).json(), refusal);
    }
}

#[test]
fn a_dry_run_lists_the_steps() {
    let daemon = Daemon::prepare("[typing]\nlayout = 'de'");
    let listing = exits(&daemon, "type Z,ö --dry-run --json --config ps2kbd.toml", 0).json();
    let steps = json!([
        {"step": "ShiftLeft+KeyY", "reached": 1, "caps_lock": "invert-shift"},
        {"step": "Comma", "reached": 2, "caps_lock": "<string|null>"},
        {"step": "Semicolon", "reached": 3, "caps_lock": "turn-off"},
    ]);
    expect(&listing, json!({"total": 3, "steps": steps}));
    let listing = exits(&daemon, "key f1 --dry-run --json --config ps2kbd.toml", 0).json();
    expect(&listing["steps"], json!([{"step": "F1", "reached": 1, "caps_lock": null}]));
}
