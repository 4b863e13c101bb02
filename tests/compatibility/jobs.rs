//! A job and its options, which the socket, HTTP and the command line all carry.

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::common::{Daemon, eventually, run_with_input};
use crate::support::process::Process;
use crate::support::shape::{done, expect, interrupted};
use crate::support::socket::Socket;
use crate::support::{ENDLESS, exits, split, store, web};

/// The job as JSON, as a command line with its input, its length, and what a US PC then shows.
fn table() -> Vec<(Value, &'static str, &'static str, u32, &'static str)> {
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
fn an_interrupted_command_prints_its_receipt_and_fails() {
    let daemon = Daemon::start("");
    store(&daemon, "endless", ENDLESS);
    for signal in [Signal::SIGINT, Signal::SIGTERM] {
        // A signal that overtakes the daemon's first reply gets no receipt.
        let receipt = eventually("a receipt", || {
            daemon.expect_held(&[]);
            let mut command = Process::spawn(&mut daemon.command(&split("script endless --json")));
            daemon.expect_held(&["ShiftLeft"]);
            assert_eq!(command.stop(signal), Some(1));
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
