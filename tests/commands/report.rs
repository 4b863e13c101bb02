//! `ps2kbd report`, as a user runs it.

use std::fs;

use crate::harness::{Daemon, Ran, run, write_program};
use nix::sys::signal::Signal;

/// Every secret here has `zq` in it, or the key F13.
const CONFIG: &str = "
    [[trigger]]
    on = 'ctrl+f9'
    script = 'zqzq<enter>'
    [[input]]
    name = 'No such keyboard'
    remap = { F12 = 'F13' }";

fn report(daemon: &Daemon, more: &[&str]) -> Ran {
    daemon.run(&[&["report", "--config", daemon.config().to_str().unwrap()], more].concat())
}

#[track_caller]
fn assert_no_secret(daemon: &Daemon, text: &str) {
    let text = text.replace(daemon.path("").to_str().unwrap(), "");
    for secret in ["zq", "F13", "KeyZ", "ShiftLeft", "\"total\"", "argon2"] {
        assert!(!text.contains(secret), "{secret} is in {text}");
    }
}

#[test]
fn it_writes_one_file_with_every_part_and_no_secret() {
    let daemon = Daemon::start(CONFIG);
    daemon.run(&["type", "zqzq"]).exits(0);
    fs::write(daemon.path("hold"), "<leftShiftOn><wait10m>").unwrap();
    let mut holder = daemon.command(&["script", "hold"]).spawn().unwrap();
    daemon.expect_held(&["ShiftLeft"]);

    let said = report(&daemon, &[]).exits(0).stdout;
    let name = said.split(' ').nth(1).unwrap().trim_end_matches('.');
    let text = fs::read_to_string(daemon.path(name)).unwrap();
    for part in
        ["Kernel: ", "is running", "\"frames_sent\"", "half_period_us = 36", "ctrl", "FF", "== Log"]
    {
        assert!(text.to_lowercase().contains(&part.to_lowercase()), "no {part} in {text}");
    }
    assert!(text.contains("script = \"(left out)\""), "{text}");
    assert_no_secret(&daemon, &text);

    report(&daemon, &["--output", name]).exits(2).complains("exists");
    assert_eq!(fs::read_to_string(daemon.path(name)).unwrap(), text);
    holder.kill().unwrap();
    holder.wait().unwrap();
}

#[test]
fn an_error_that_quotes_a_script_is_cut_short() {
    let mut daemon = Daemon::start(CONFIG);
    daemon.configure(&CONFIG.replace("<enter>", "<wait1zq>"));
    daemon.signal(Signal::SIGHUP);
    daemon.wait_for("the refusal", |status| status["problems"].to_string().contains("zq"));
    let text = report(&daemon, &["--output", "-"]).exits(0).stdout;
    // The doctor, the status and the configuration each give the place.
    assert_eq!(text.matches("is refused at line 5").count(), 3, "{text}");
    assert_no_secret(&daemon, &text);

    daemon.stop(Signal::SIGTERM);
    let text = report(&daemon, &["--output", "-"]).exits(0).stdout;
    assert!(text.contains("== Status\nnot available: "), "{text}");
}

/// Prints the daemon's three lines in the form that is asked for.
const JOURNALCTL: &str = r#"#!/bin/sh
entry() {
    if [ "$1" = json ]; then
        echo "{\"__REALTIME_TIMESTAMP\":\"0\",\"PS2KBD_EVENT\":\"$2\",\"MESSAGE\":\"$3\"$4}"
    else
        echo "$3"
    fi
}
case $* in *json*) form=json ;; *) form=text ;; esac
entry $form job-queued 'job 1 from local user zq: 7 characters'
entry $form job-ended 'job 1 interrupted, 5 of 7 characters sent' ',"PS2KBD_STATE":"interrupted"'
entry $form pc-start 'the PC reset the keyboard'
"#;

#[test]
fn the_log_tells_how_a_job_ended_but_not_its_length_or_its_sender() {
    let daemon = Daemon::prepare("");
    write_program(&daemon.path("journalctl"), JOURNALCTL.as_bytes());
    let mut command = daemon.command(&["report", "--config", "ps2kbd.toml", "--output", "-"]);
    let text = run(command.env("PATH", daemon.path(""))).exits(0).stdout;
    assert_eq!(
        text.split_once("== Log\n").unwrap().1,
        "1970-01-01T00:00:00Z job-queued\n\
         1970-01-01T00:00:00Z job-ended interrupted\n\
         1970-01-01T00:00:00Z the PC reset the keyboard\n"
    );
}
