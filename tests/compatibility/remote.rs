//! The commands with `--url`: their logins, their trust and their environment variables.

use std::fs;

use serde_json::json;

use crate::harness::shape::{self, done, expect};
use crate::harness::web::{self, PASSWORD, Web, token};
use crate::harness::{Daemon, Ran, run, split, store};

fn remotely(daemon: &Daemon, line: &str, environment: &[(&str, &str)]) -> Ran {
    let mut command = daemon.command(&split(line));
    run(command.env_remove("PS2KBD_SOCKET").envs(environment.iter().copied()))
}

#[test]
fn the_client_commands_work_over_the_network() {
    let (daemon, web) = web::start("");
    store(&daemon, "script", "c");
    let secret = token("everything");
    let ask = |line: &str| {
        let line = format!("--url http://{}/ {line}", web.address);
        remotely(&daemon, &line, &[("PS2KBD_TOKEN", &secret)])
    };
    expect(&ask("status --json").exits(0).json(), shape::status());
    for line in ["type a --json", "key b --json", "script script --json"] {
        expect(&ask(line).exits(0).json(), done(1));
    }
    daemon.expect_screen("abc");
    expect(
        &ask("type ☃ --json").exits(2).json(),
        json!({"state": "refused", "line": 1, "column": 1}),
    );
    let history = ask("trace --history --json").exits(0).stdout;
    shape::expect_history(&history.lines().map(|line| line.parse().unwrap()).collect::<Vec<_>>());
    for (line, code) in [("cancel", 0), ("lockout", 0), ("lockout on", 1), ("doctor", 2)] {
        ask(line).exits(code);
    }
}

#[test]
fn every_way_to_log_in_and_to_trust_works() {
    let listen = "[http]\nlisten = '127.0.0.1:0'\n";
    let mut daemon = web::prepare(listen);
    daemon.launch();
    let (address, status) = (Web::of(&daemon).address, daemon.status());
    let fingerprint = status["tls_fingerprint"].as_str().unwrap();
    assert_eq!(fingerprint.split(':').count(), 32);
    let (bare, wrong) = (fingerprint.replace(':', "").to_lowercase(), "0".repeat(64));
    store(&daemon, "token", token("only-status") + "\n");
    let (pinned, password) = (("PS2KBD_FINGERPRINT", fingerprint), ("PS2KBD_PASSWORD", PASSWORD));
    for (user, flags, environment, code) in [
        ("alice@", "", &[pinned, password][..], 0),
        ("Alice@", &format!("--fingerprint {bare}"), &[password], 0),
        ("", "--token-file token --ca-file state/certificate.pem", &[], 0),
        ("", "", &[pinned, ("PS2KBD_TOKEN", &token("only-status"))], 0),
        ("alice@", "", &[pinned, ("PS2KBD_PASSWORD", "wrong password")], 1),
        ("alice@", &format!("--fingerprint {wrong}"), &[password], 1),
        ("alice@", "", &[password], 1),
        ("", "", &[pinned], 2),
    ] {
        let line = format!("status --url https://{user}{address} {flags}");
        remotely(&daemon, &line, environment).exits(code);
    }

    // Another daemon is given the same certificate, by name and as its stored one.
    let [certificate, key] = ["state/certificate.pem", "state/key.pem"].map(|it| daemon.path(it));
    let named =
        web::prepare(&format!("{listen}certificate = {certificate:?}\nprivate_key = {key:?}"));
    let stored = web::prepare(listen);
    store(&stored, "state/certificate.pem", fs::read(certificate).unwrap());
    store(&stored, "state/key.pem", fs::read(key).unwrap());
    for mut other in [named, stored] {
        other.launch();
        let status = other.wait_for("the server", |status| status["http_address"].is_string());
        assert_eq!(status["tls_fingerprint"], fingerprint);
    }
}
