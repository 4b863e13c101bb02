//! `macro record`, `show` and `delete`. A simulation has no local keys: the rig records real ones.

use std::process::{Child, Stdio};

use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::{Daemon, Socket, exits, problem, reload, signal, store, web};

const MANUAL: &str = include_str!("../../docs/guides/recording.md");

fn record(daemon: &Daemon, name: &str) -> Child {
    let child = daemon.command(&["macro", "record", name]).stderr(Stdio::piped()).spawn().unwrap();
    daemon.wait_for("the recording", |status| status["recording"]["name"] == name);
    child
}

fn example(language: &str) -> &'static str {
    MANUAL.split_once(&format!("```{language}\n")).unwrap().1.split("```").next().unwrap()
}

#[test]
fn a_recording_is_announced_and_takes_no_injected_key() {
    let (daemon, web) = web::start("");
    let client = record(&daemon, "morning");
    daemon.expect_log("is recording the macro morning");
    assert!(exits(&daemon, "status", 0).stdout.contains("\nRecording   local user "));
    assert!(web.ask("GET /metrics").text().contains("\nps2kbd_recording 1\n"));
    exits(&daemon, "macro record other", 1).complains("another recording is on");
    web.ask("POST /api/hid/events/send_key?key=KeyA").is(200);
    daemon.expect_screen("a");
    exits(&daemon, "type b", 0);

    signal(&client, Signal::SIGINT);
    let ended = client.wait_with_output().unwrap();
    let said = String::from_utf8_lossy(&ended.stderr);
    assert!(ended.status.code() == Some(1) && said.contains("saved: no key was pressed"), "{said}");
    assert_eq!(daemon.status()["recording"], json!(null));
}

#[test]
fn a_recording_ends_unsaved_with_its_client() {
    let daemon = Daemon::start("");
    let mut client = record(&daemon, "morning");
    signal(&client, Signal::SIGTERM);
    client.wait().unwrap();
    daemon.expect_log("the recording of morning ended unsaved: its client went away");
    assert_eq!(daemon.status()["recording"], json!(null));
    assert!(!daemon.path("state/macros").exists());
}

#[test]
fn only_a_recorded_macro_is_shown_or_deleted() {
    let mut daemon = Daemon::prepare("[[macro]]\nname = 'Login'\nscript = 'hunter2'");
    store(&daemon, "state/macros/edited.txt", "\u{FEFF}swordfish\r\n<enter>");
    store(&daemon, "state/macros/broken.txt", "<entr>\u{1B}[2J");
    store(&daemon, "state/outside.txt", "private");
    daemon.launch();
    assert_eq!(exits(&daemon, "macro show EDITED", 0).stdout, "swordfish\n<enter>\n");
    assert_eq!(exits(&daemon, "macro show broken", 0).stdout, "<entr>\\u{1b}[2J\n");
    for (rest, words) in [
        ("record login", "the configuration has a macro named login"),
        ("record Edited", "recorded already"),
        ("record broken", "recorded already"),
        ("show login", "it is in the configuration"),
        ("delete login", "it is in the configuration"),
        ("show absent", "no recorded macro is named"),
        ("delete absent", "no recorded macro is named"),
        ("record a.b", "is no name for a macro"),
        ("show ../outside", "is no name for a macro"),
        ("delete ../outside", "is no name for a macro"),
    ] {
        exits(&daemon, &format!("macro {rest}"), 2).complains(words);
    }

    assert!(problem(&daemon, "recorded macros").contains("broken.txt"));
    exits(&daemon, "macro delete broken", 0);
    assert_eq!(daemon.status()["problems"], json!({}));
    daemon.expect_log("deleted the recorded macro broken");
    let log = daemon.log();
    assert!(log.contains("read the recorded macro edited") && !log.contains("swordfish"), "{log}");
}

#[test]
fn the_manuals_macro_cannot_be_deleted_while_its_trigger_is_in_force() {
    let mut daemon = Daemon::prepare(example("toml"));
    store(&daemon, "state/macros/morning.txt", example("text"));
    daemon.launch();
    assert_eq!(daemon.status()["problems"], json!({}));
    exits(&daemon, "macro delete Morning", 2).complains("trigger[0].macro in the configuration");
    reload(&daemon, "");
    exits(&daemon, "macro delete Morning", 0);
    assert!(!daemon.path("state/macros/morning.txt").exists());
    assert_eq!(
        Socket::to(&daemon).job(json!({"macro": "morning"})).next("error")["kind"],
        "not-found"
    );
}
