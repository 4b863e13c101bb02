//! Stored files that are damaged, or cannot be written.

use std::fs;
use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::web::{self, PASSWORD, PLAIN_HTTP, Reply, Web};
use crate::harness::{Daemon, NO_CHIP, Socket, binary, eventually, problem, run_with_input, store};

fn submit(daemon: &Daemon, key: &str) -> Reply {
    let web = Web::of(daemon).header("idempotency-key", key);
    web.send("POST /api/v1/jobs?wait=true", json!({"text": key}))
}

#[test]
fn a_bad_byte_among_the_idempotency_keys_is_reported_and_no_retry_types() {
    let (mut daemon, _) = web::start("");
    for key in ["a", "b", "c"] {
        submit(&daemon, key).is(200);
    }
    daemon.stop(Signal::SIGTERM);
    let path = daemon.path("state/idempotency-keys");
    let mut bytes = fs::read(&path).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] = 0xFF;
    fs::write(&path, bytes).unwrap();

    daemon.launch();
    assert!(problem(&daemon, "idempotency-keys").contains("idempotency-keys, line 3"));
    for key in ["a", "b", "c"] {
        submit(&daemon, key).gives(409, json!({"error": {"code": "conflict"}}));
    }
    submit(&daemon, "d").is(200);
    daemon.expect_screen("d");
}

#[test]
fn on_a_full_disk_a_job_with_an_idempotency_key_is_refused() {
    let mut daemon = web::prepare(PLAIN_HTTP);
    // With a limit of 0 on the size of files, every write fails.
    let script = "trap '' XFSZ; ulimit -f 0; exec \"$0\" run --simulate --config ps2kbd.toml";
    let mut full = Command::new("sh");
    full.args(["-c", script]).arg(binary()).env_clear();
    full.env("PS2KBD_SOCKET", daemon.socket()).current_dir(daemon.path(""));
    daemon.launch_with(&mut full);
    submit(&daemon, "a").gives(503, json!({"error": {"code": "unavailable"}}));
    assert!(problem(&daemon, "idempotency-keys").contains("cannot write"));
    daemon.run(&["type", "b"]).exits(0);
    daemon.expect_screen("b");
    daemon.stop(Signal::SIGTERM);

    daemon.launch();
    submit(&daemon, "a").is(200);
    daemon.expect_screen("a");
}

#[test]
fn a_cut_off_accounts_file_is_a_problem_until_it_is_whole_again() {
    let (daemon, web) = web::start("");
    let whole = web::ACCOUNTS;
    store(&daemon, "state/accounts.json", &whole[..whole.len() / 2]);
    assert!(problem(&daemon, "accounts").contains("state/accounts.json"));
    assert!(web.ask("GET /api/v1/status").is(403).text().contains("damaged"));
    store(&daemon, "state/accounts.json", whole);
    web.ask("GET /api/v1/status").is(200);
    assert_eq!(daemon.status()["problems"], json!({}));
}

#[test]
fn a_hash_that_costs_too_much_refuses_its_user_and_names_the_file() {
    let (daemon, web) = web::start("");
    let alice = web.user("alice", PASSWORD);
    for (cost, edited) in
        [("m=7168", "m=400000000"), ("t=5", "t=400000000"), ("p=1", "p=4000000000")]
    {
        store(&daemon, "state/accounts.json", web::ACCOUNTS.replacen(cost, edited, 1));
        alice.ask("GET /api/v1/status").is(403);
        let problem = problem(&daemon, "accounts");
        assert!(problem.contains("alice cannot log in") && problem.contains("accounts.json"));
        web.ask("GET /api/v1/status").is(200);
    }
    let mut passwd = daemon.command(&["passwd", "alice", "--config", "ps2kbd.toml"]);
    run_with_input(&mut passwd, PASSWORD.as_bytes()).exits(0);
    alice.ask("GET /api/v1/status").is(200);
    assert_eq!(daemon.status()["problems"], json!({}));
}

/// A simulation stores no lock-out, so this daemon waits for a chip instead.
fn without_lines() -> Daemon {
    let mut daemon = Daemon::prepare(NO_CHIP);
    daemon.launch_with(&mut daemon.command(&["run", "--wait", "--config", "ps2kbd.toml"]));
    daemon
}

#[test]
fn the_lockout_is_on_disk_before_the_reply() {
    let daemon = without_lines();
    let mut client = Socket::to(&daemon);
    for on in [true, false].repeat(5) {
        client.send("lockout", json!({"on": on})).next("lockout");
        assert_eq!(daemon.path("state/locked-out").exists(), on);
    }
}

#[test]
fn a_lockout_that_cannot_be_stored_holds_says_so_and_is_stored_later() {
    let daemon = without_lines();
    fs::write(daemon.path("state"), "a file in the way of the directory").unwrap();
    daemon.run(&["lockout", "on"]).exits(1).complains("is on, but a restart would undo that");
    assert_eq!(daemon.status()["lockout"]["command"], true);
    assert!(problem(&daemon, "lockout-file").contains("locked-out"));
    fs::remove_file(daemon.path("state")).unwrap();
    eventually("the file", || daemon.path("state/locked-out").exists().then_some(()));
    daemon.wait_for("the problem to go", |status| status["problems"]["lockout-file"].is_null());
}

#[test]
fn the_lockout_moves_with_the_state_directory() {
    let daemon = without_lines();
    daemon.run(&["lockout", "on"]).exits(0);
    fs::write(daemon.config(), format!("state_dir = {:?}\n{NO_CHIP}", daemon.path("new"))).unwrap();
    daemon.signal(Signal::SIGHUP);
    eventually("the old file to go", || (!daemon.path("state/locked-out").exists()).then_some(()));
    assert!(daemon.path("new/locked-out").exists());
}
