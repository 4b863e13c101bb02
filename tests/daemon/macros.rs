//! `ps2kbd macro list`, `macro run` and `jobs`, and what stays secret.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::json;

use crate::harness::shape::expect;
use crate::harness::{Daemon, Ran, Socket, exits, run, split};

pub const MACROS: &str = "
[typing]
cps = 0

[[macro]]
name = 'load-part'
description = 'Open a part program'
script = '{{part}} {{count}};'
params = { count = '[0-9]{1,4}' }

[[macro]]
name = 'login'
script = 'hunter2'
confirm = true

[[macro]]
name = 'slow'
script = '{{first}}<rightShiftOn><wait10m><rightShiftOff>hunter2'
";

/// Runs the command, and cancels its job once that holds Shift.
pub fn interrupt(daemon: &Daemon, command: &mut Command) -> Ran {
    std::thread::scope(|scope| {
        let ran = scope.spawn(|| run(command));
        daemon.expect_held(&["ShiftRight"]);
        exits(daemon, "cancel", 0);
        ran.join().unwrap()
    })
}

#[test]
fn a_macro_is_listed_checked_run_and_remembered() {
    let daemon = Daemon::start(MACROS);
    let list = exits(&daemon, "macro list", 0).stdout;
    assert!(
        list.starts_with("load-part  Open a part program\n  part=    any one line\n"),
        "{list}"
    );
    let params =
        json!([{"name": "part", "pattern": null}, {"name": "count", "pattern": "[0-9]{1,4}"}]);
    let listed = exits(&daemon, "macro list --json", 0).json();
    assert_eq!(listed["macros"][0]["params"], params);
    assert_eq!(listed["macros"][1]["confirm"], true);

    assert_eq!(
        exits(&daemon, "macro run login --dry-run --json", 0).json(),
        json!({"dry_run": true})
    );
    for (line, cause) in [
        ("load-part part=A count=x", "the value of count does not match [0-9]{1,4}"),
        ("load-part part=A", "count has no value"),
        ("load-part part=A count=1 part=B", "\"part\" is given twice"),
        ("load-part part=→ count=1", "the value of part: '→'"),
        ("logon", "no macro is named \"logon\""),
    ] {
        for flag in ["", "--dry-run"] {
            exits(&daemon, &format!("macro run {line} {flag}"), 2).complains(cause);
        }
    }
    let receipt = exits(&daemon, "macro run Load-Part part=<tab>=a count=3 --json", 0).json();
    expect(&receipt, json!({"id": 1, "state": "done", "macro": "load-part"}));
    daemon.expect_screen("<tab>=a 3;");

    assert_eq!(exits(&daemon, "jobs --json", 0).json(), json!({"jobs": [receipt]}));
    let time = |name: &str| humantime::parse_rfc3339(receipt[name].as_str().unwrap()).unwrap();
    assert!(time("queued_at") <= time("ended_at"));
    let table = exits(&daemon, "jobs", 0).stdout;
    let (when, by) = (receipt["queued_at"].as_str().unwrap(), receipt["by"].as_str().unwrap());
    let row = format!("1 {} {} {by} load-part done", &when[..10], &when[11..19]);
    assert_eq!(split(table.lines().nth(1).unwrap()), split(&row));
}

#[test]
fn the_advice_after_an_interruption_works() {
    let daemon = Daemon::start(
        &MACROS.replace("<wait10m><rightShiftOff>hunter2", "<waitLed scroll on 10m>"),
    );
    let ran = interrupt(&daemon, &mut daemon.command(&split("macro run slow first=ab"))).exits(1);
    assert!(!ran.stderr.contains("line"), "{ran:?}");
    let advice = ran.stderr.rsplit_once("add ").unwrap().1;
    interrupt(&daemon, &mut daemon.command(&split(&format!("macro run slow first=ab {advice}"))))
        .complains("job 2 interrupted");
    daemon.expect_screen("ab");
}

#[test]
fn a_dry_run_on_the_socket_checks_any_job_even_in_a_lockout() {
    let daemon = Daemon::start("");
    exits(&daemon, "lockout on", 0);
    let mut client = Socket::to(&daemon);
    let mut check =
        |command, job| client.send(command, json!({"job": job, "dry_run": true})).reply();
    assert_eq!(
        check("job", json!({"text": "abc"})),
        json!({"checked": {"dry_run": true, "total": 3}})
    );
    assert_eq!(check("job", json!({"text": "a→"}))["error"]["refusal"]["column"], 2);
    assert_eq!(check("cancel", json!({}))["error"]["kind"], "bad-request");
    assert_eq!(exits(&daemon, "jobs --json", 0).json(), json!({"jobs": []}));
}

#[test]
fn check_passes_over_a_file_that_it_may_not_read_and_the_daemon_refuses_it() {
    let daemon = Daemon::prepare("");
    let secret = daemon.path("login.txt");
    daemon.configure(&format!("[[macro]]\nname = 'login'\nfile = {secret:?}"));
    fs::write(&secret, "hunter2").unwrap();
    let readable = exits(&daemon, "check --config ps2kbd.toml", 0);
    assert!(
        !format!("{readable:?}").contains("hunter") && !readable.stderr.contains("not checked")
    );

    fs::set_permissions(&secret, Permissions::from_mode(0o000)).unwrap();
    fs::set_permissions(daemon.path("."), Permissions::from_mode(0o777)).unwrap();
    fs::set_permissions(daemon.config(), Permissions::from_mode(0o644)).unwrap();
    let as_plain_user = |line| run(&mut daemon.as_plain_user(line));
    let checked = as_plain_user("check --config ps2kbd.toml").exits(0).complains("not checked");
    assert!(checked.stderr.contains("login.txt") && checked.stdout.contains("name = \"login\""));
    let refused = as_plain_user("run --simulate --config ps2kbd.toml");
    assert_ne!(refused.complains("login.txt: Permission denied").code, Some(0));
}

#[test]
fn the_examples_of_the_manual_load() {
    let daemon = Daemon::prepare("");
    let script = daemon.path("login.txt");
    fs::write(&script, "operator<tab>secret<enter>\n").unwrap();
    let examples: Vec<_> =
        include_str!("../../docs/guides/macros.md").split("```toml").skip(1).collect();
    assert!(examples.len() >= 2);
    for example in examples {
        let example = example.split("```").next().unwrap();
        daemon.configure(&example.replace("/etc/ps2kbd/login.txt", script.to_str().unwrap()));
        exits(&daemon, "check --config ps2kbd.toml", 0);
    }
}
