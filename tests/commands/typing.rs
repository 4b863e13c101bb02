//! `type`, `key`, `script`, `cancel`, `lockout` and triggers, against a daemon with a simulated PC.

use std::fs;
use std::process::{Child, Command, Stdio};

use crate::harness::{Daemon, Ran, binary, eventually, ps2kbd, run, run_with_input, signal};
use nix::sys::signal::Signal;
use serde_json::{Value, json};

fn dry_run(args: &[&str], input: &[u8]) -> Ran {
    run_with_input(ps2kbd().args(args).args(["--dry-run", "--config", "/dev/null"]), input)
}

fn spawn(daemon: &Daemon, args: &[&str]) -> Child {
    daemon.command(args).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// The receipt of a command that failed while running, and its standard error.
fn failure_of(child: Child) -> (Value, String) {
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    let receipt = serde_json::from_slice(&output.stdout).unwrap_or_default();
    (receipt, String::from_utf8(output.stderr).unwrap())
}

/// Starts a script that holds Shift for an hour, and returns once the PC has it.
fn hold_shift(daemon: &Daemon) -> Child {
    fs::write(daemon.path("hold"), "<leftShiftOn><wait1h>x").unwrap();
    let client = spawn(daemon, &["script", "hold", "--json"]);
    daemon.expect_held(&["ShiftLeft"]);
    client
}

fn screen(daemon: &Daemon) -> String {
    daemon.status()["pc"]["screen"].as_str().unwrap().to_owned()
}

#[test]
fn text_keys_and_scripts_reach_the_pc_and_not_the_log() {
    let daemon = Daemon::start("typing.layout = 'de'");
    let typed = daemon.run(&["type", "Größe: é@z", "--json"]).exits(0).json();
    assert_eq!(
        [&typed["state"], &typed["sent"], &typed["total"]],
        [&json!("done"), &json!(10), &json!(10)]
    );
    daemon.expect_screen("Größe: é@z");

    let notepad: Vec<_> = "\u{FEFF}ü\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let quiet = run_with_input(&mut daemon.command(&["type"]), &notepad).exits(0);
    assert_eq!(quiet.stdout + &quiet.stderr, "");
    daemon.run(&["key", "shift+a", "KEY_B", "bs"]).exits(0);
    fs::write(daemon.path("login"), b"\xE4<leftShiftOn>b\r\n<enter>\r\n").unwrap();
    daemon.run(&["script", "login", "--encoding", "windows-1252"]).exits(0);
    daemon.expect_screen("Größe: é@zü\nAäB\n");
    daemon.expect_held(&[]);
    assert!(!daemon.log().contains("Größe"));
}

#[test]
fn a_refused_job_types_nothing_and_names_the_line_and_column() {
    let daemon = Daemon::start("");
    let ran = daemon.run(&["type", "ok\nit’s", "--json"]).exits(2).complains("line 2, column 3");
    let receipt = ran.complains("curly single quote").json();
    assert_eq!(
        [&receipt["state"], &receipt["line"], &receipt["column"]],
        [&json!("refused"), &json!(2), &json!(3)]
    );
    daemon.run(&["type", "a", "--layout", "/etc/passwd"]).exits(2).complains("no layout is named");
    daemon.run(&["type", "it’s", "--fold"]).exits(0);
    daemon.expect_screen("it's");
    assert!(!daemon.log().contains("curly"));
}

#[test]
fn bad_input_is_status_2_even_with_no_daemon() {
    let with = |args: &[&str], input: &[u8]| run_with_input(ps2kbd().args(args), input);
    with(&["type"], b"caf\xE9").exits(2).complains("column 4").complains("--encoding");
    with(&["type"], &vec![b'x'; (2 << 20) + 1]).exits(2).complains("the limit is 2097152");
    with(&["type", "--file", "/dev/zero"], b"").exits(2).complains("limit of 2097152");
    with(&["type", "--cps", "nan", "a"], b"").exits(2);
    with(&["script", "absent"], b"").exits(2).complains("cannot read absent");
    with(&["key", "ctrl+entr"], b"").exits(2).complains("did you mean \"Enter\"?");
    with(&["type", "a"], b"").exits(1).complains("no daemon");
}

#[test]
fn a_dry_run_needs_no_daemon() {
    let strokes = dry_run(&["type", "--layout", "de", "Zé"], b"").exits(0).stdout;
    assert_eq!(strokes, "ShiftLeft+KeyY\nEqual\nKeyE\n");
    assert_eq!(dry_run(&["script", "-"], b"<f1><wait2>\n").exits(0).stdout, "F1\nwait 2s\n");
    dry_run(&["script", "-"], b"<entr>").exits(2).complains("did you mean <enter>?");
    assert_eq!(
        dry_run(&["script", "-", "--literal", "--json"], b"<entr>").exits(0).json()["total"],
        6
    );
}

#[test]
fn ctrl_c_gives_the_offset_from_which_to_go_on() {
    let daemon = Daemon::start("typing.layout = 'fr'");
    let text = "Fête à Noël, ".repeat(12);
    let client = spawn(&daemon, &["type", &text, "--cps", "2", "--json"]);
    daemon.wait_for("some text", |status| status["jobs"][0]["sent"].as_u64() >= Some(2));
    signal(&client, Signal::SIGINT);
    let (receipt, message) = failure_of(client);
    assert_eq!([&receipt["state"], &receipt["reason"]], ["interrupted", "cancelled"]);
    let sent = receipt["sent"].to_string();
    assert!(message.ends_with(&format!("--from {sent}\n")), "{message}");
    daemon.expect_screen(&text.chars().take(sent.parse().unwrap()).collect::<String>());

    daemon.run(&["type", &text, "--cps", "0", "--from", &sent]).exits(0);
    daemon.expect_screen(&text);
}

#[test]
fn a_killed_client_leaves_nothing_held() {
    let daemon = Daemon::start("");
    let mut client = hold_shift(&daemon);
    client.kill().unwrap();
    client.wait().unwrap();
    daemon.expect_held(&[]);
    daemon.expect_log("its client went away");
}

#[test]
fn cancel_stops_the_running_job_and_the_queue() {
    let daemon = Daemon::start("");
    let running = hold_shift(&daemon);
    let queued = spawn(&daemon, &["type", "abc", "--from", "1", "--json"]);
    daemon.wait_for("two jobs", |status| status["jobs"][1].is_object());
    assert!(daemon.run(&["cancel"]).exits(0).stdout.starts_with("Stopped 2 jobs"));
    assert_eq!([&failure_of(running).0["sent"], &failure_of(queued).0["sent"]], [13, 1]);
    daemon.expect_held(&[]);
    assert_eq!(screen(&daemon), "");
}

#[test]
fn a_daemon_that_stops_gives_a_receipt_and_one_that_dies_a_lower_bound() {
    let mut daemon = Daemon::start("");
    let client = hold_shift(&daemon);
    daemon.stop(Signal::SIGTERM);
    assert_eq!(failure_of(client).0["reason"], "shutdown");

    daemon.launch();
    let client = hold_shift(&daemon);
    daemon.stop(Signal::SIGKILL);
    assert!(failure_of(client).1.contains("the daemon went away; at least"));
}

#[test]
fn the_lock_out_stops_and_refuses_jobs() {
    let daemon = Daemon::start("");
    let client = hold_shift(&daemon);
    daemon.run(&["lockout", "ON"]).exits(0);
    assert_eq!(failure_of(client).0["reason"], "locked-out");
    daemon.run(&["key", "a"]).exits(1).complains("locked out");
    assert_eq!(daemon.run(&["lockout"]).exits(0).stdout, "Injected keys are locked out.\n");
    daemon.run(&["lockout", "off"]).exits(0);
    daemon.run(&["key", "b"]).exits(0);
    daemon.expect_screen("b");
}

#[test]
fn a_script_reboots_the_pc_and_goes_on() {
    let daemon = Daemon::start("");
    let script = b"gone<key ctrl+alt+delete><waitReset><f1>setup";
    run_with_input(&mut daemon.command(&["script", "-"]), script).exits(0);
    daemon.expect_screen("setup");
}

fn reboot(daemon: &Daemon) {
    let script = b"<key ctrl+alt+delete><waitReset>";
    run_with_input(&mut daemon.command(&["script", "-"]), script).exits(0);
}

#[test]
fn a_start_trigger_runs_at_each_start_up_to_its_limit_and_not_at_a_reload() {
    let daemon = Daemon::start("[[trigger]]\non = 'start'\nscript = 'hi'\nmost_runs = 2");
    let runs = || daemon.log().matches("from trigger 1").count();
    for expected in 1..=2 {
        reboot(&daemon);
        eventually("the trigger", || (runs() == expected).then_some(()));
        daemon.expect_screen("hi");
        daemon.run(&["key", "f1"]).exits(0);
    }
    reboot(&daemon);
    daemon.expect_log("trigger 1 did not run: the PC has started 3 times in a row");

    daemon.configure("[[trigger]]\non = 'start'\nscript = '<repeat x 2s>!'");
    daemon.signal(Signal::SIGHUP);
    daemon.expect_log("reloaded");
    daemon.run(&["key", "f1"]).exits(0);
    assert_eq!((runs(), screen(&daemon).as_str()), (2, ""));
    reboot(&daemon);
    daemon.wait_for("the repeat", |now| now["pc"]["screen"].as_str().unwrap().ends_with("x!"));
}

#[test]
fn a_trigger_that_reboots_the_pc_does_not_start_itself() {
    let script = "<key ctrl+alt+delete><waitReset>again";
    let daemon = Daemon::start(&format!("[[trigger]]\non = 'start'\nscript = '{script}'"));
    reboot(&daemon);
    daemon.expect_screen("again");
    daemon.run(&["type", "."]).exits(0);
    daemon.expect_screen("again.");
    assert_eq!(daemon.log().matches("from trigger 1").count(), 1);
}

#[test]
fn the_layouts_differ_from_libxkbcommon_only_as_listed() {
    let compare = concat!(env!("CARGO_MANIFEST_DIR"), "/crates/input/data/layouts/xkb/compare.py");
    let ran = run(Command::new("python3").args(["-B", compare]).arg(binary()));
    assert!(ran.exits(0).stdout.contains("in 37 layouts"));
}
