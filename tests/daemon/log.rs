//! What the log tells: who typed and who was refused, and never what.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixListener;

use nix::sys::signal::Signal;
use nix::unistd::{Uid, User};
use serde_json::json;

use crate::harness::web::{self, PASSWORD};
use crate::harness::{
    Daemon, MOCK_CHIP, NO_KEYBOARDS, Ran, Socket, exits, problem, reload, run, run_with_input,
    split, store,
};

const CLIENT: &str = "alice/everything at 127.0.0.1";

fn local_user() -> String {
    format!("local user {}", User::from_uid(Uid::effective()).unwrap().unwrap().name)
}

fn sudo(daemon: &Daemon, person: &str, line: &str) -> Ran {
    run(daemon.command(&split(line)).env("SUDO_USER", person))
}

/// Stops the daemon, and returns its lines without their time and level.
fn final_log(mut daemon: Daemon) -> Vec<String> {
    assert!(daemon.stop(Signal::SIGTERM).success());
    let text = |line: &str| line.split_once("Z ").unwrap().1[6..].to_owned();
    let log = daemon.log().replace(daemon.path("").to_str().unwrap(), "");
    let lines: Vec<_> = log.lines().map(text).collect();
    assert_eq!(lines.last().unwrap(), "stopped");
    lines
}

fn with<'a>(lines: &'a [String], words: &str) -> Vec<&'a str> {
    lines.iter().filter(|line| line.contains(words)).map(String::as_str).collect()
}

/// How many events these lines stand for.
fn total(lines: &[&str]) -> u64 {
    let count = |line: &&str| {
        let number = line.split_once("(the last of ").map_or(*line, |(_, rest)| rest);
        number.split(' ').next().unwrap().parse().unwrap_or(1)
    };
    lines.iter().map(count).sum()
}

#[track_caller]
fn assert_lacks(lines: &[String], secrets: &[&str]) {
    for secret in secrets {
        assert_eq!(with(lines, secret), [""; 0]);
    }
}

#[test]
fn each_way_to_press_a_live_key_is_logged_at_once() {
    let ways: [fn(&web::Web, &Daemon); 5] = [
        |web, _| drop(web.ask("POST /api/hid/events/send_key?key=KeyQ").is(200)),
        |web, _| drop(web.ask("POST /api/hid/events/send_shortcut?keys=KeyQ").is(200)),
        |web, _| {
            web.send(&web.lease(), json!({"events": [{"action": "tap", "key": "KeyQ"}]})).is(200);
        },
        |web, daemon| {
            let mut socket = web.websocket("/api/v1/keys");
            socket.send(json!({"action": "tap", "key": "KeyQ"}));
            daemon.expect_screen("q");
        },
        |web, daemon| {
            let mut socket = web.websocket("/api/ws");
            socket.send(json!({"event_type": "key", "event": {"key": "KeyQ", "state": true}}));
            daemon.expect_screen("q");
        },
    ];
    for press in ways {
        let (daemon, web) = web::start("");
        press(&web, &daemon);
        daemon.expect_log(&format!("INFO 1 live key from {CLIENT}\n"));
        assert_lacks(&final_log(daemon), &["KeyQ"]);
    }
}

#[test]
fn live_keys_are_summed_up_for_each_user_and_the_stop_writes_the_sums() {
    let (daemon, web) = web::start("");
    for _ in 0..30 {
        web.ask("POST /api/hid/events/send_key?key=KeyQ").is(200);
    }
    exits(&daemon, "lockout on", 0);
    for _ in 0..30 {
        web.ask("POST /api/hid/events/send_key?key=KeyQ").is(409);
    }
    exits(&daemon, "lockout off", 0);
    let chord = "POST /api/hid/events/send_shortcut?keys=ControlLeft,AltLeft,Delete";
    web.user("alice", PASSWORD).ask(chord).is(200);
    let log = final_log(daemon);
    let (typed, refused) = (with(&log, "live key"), with(&log, "refused keys from"));
    assert!(typed.len() <= 5 && refused.len() <= 3, "{log:#?}");
    assert_eq!((total(&typed), total(&refused)), (33, 30));
    assert_eq!(total(&with(&log, "from alice at 127.0.0.1")), 3);
    assert_lacks(&log, &["KeyQ", "Control", "Alt", "Delete"]);
}

#[test]
fn a_refusal_that_names_a_modifier_is_logged_without_it() {
    let (daemon, web) = web::start("");
    web.ask("POST /api/hid/events/send_key?key=ShiftLeft&state=true").is(200);
    exits(&daemon, "cancel", 0);
    assert!(web.ask("POST /api/hid/events/send_key?key=KeyQ").is(409).text().contains("Shift"));
    daemon.expect_log(&format!("refused keys from {CLIENT}: a key that it held is no longer down"));
    assert_lacks(&final_log(daemon), &["Shift"]);
}

#[test]
fn a_refused_job_is_logged_with_its_sender_and_cause_and_none_of_its_text() {
    let (daemon, web) = web::start("");
    let mut socket = Socket::to(&daemon);
    let refusal = socket.job(json!({"script": "a\nbc<wait1zq>"})).next("error");
    assert!(refusal["message"].as_str().unwrap().contains("zq"));
    socket.job(json!({"keys": ["zq"]})).next("error");
    web.send("POST /api/v1/jobs", json!({"text": "a", "layout": "zq"})).is(400);
    web.send("POST /api/v1/jobs", json!({"keys": ["zq"]})).is(400);
    web.send("POST /api/hid/print", "zq\u{416}").is(400);
    exits(&daemon, "lockout on", 0);
    sudo(&daemon, "anna", "type zq").exits(1);
    web.header("idempotency-key", "zq").send("POST /api/v1/jobs", json!({"text": "zq"})).is(409);

    let (log, local) = (final_log(daemon), local_user());
    let wanted = [
        format!("refused a job from {local}: it cannot be typed, at line 2, column 3"),
        format!("refused a request from {local}: it is not valid"),
        format!("refused a job from {CLIENT}: it cannot be typed"),
        format!("refused a job from {CLIENT}: its request is not valid"),
        format!("refused a job from {CLIENT}: it cannot be typed, at line 1, column 3"),
        format!("refused a job from {local} (sudo by anna): injected keys are locked out"),
        format!("refused a job from {CLIENT}: injected keys are locked out"),
    ];
    assert_eq!(with(&log, "refused"), wanted);
    assert_lacks(&log, &["zq", "\u{416}", "0416"]);
}

#[test]
fn a_lockout_that_outlasts_a_restart_is_logged() {
    let mut daemon = Daemon::prepare(&format!("{MOCK_CHIP}{NO_KEYBOARDS}"));
    store(&daemon, "state/locked-out", "");
    daemon.launch_with(&mut daemon.on_mock_chip("run --config ps2kbd.toml"));
    daemon.expect_log("the lock-out by command is on, as it was before this start");
}

#[test]
fn the_lockout_a_job_and_a_cancel_name_the_person_behind_sudo() {
    let (daemon, local) = (Daemon::start(""), local_user());
    sudo(&daemon, "anna", "lockout on").exits(0);
    sudo(&daemon, "ben", "lockout on").exits(0);
    exits(&daemon, "lockout off", 0);
    assert_eq!(sudo(&daemon, "ben", "key a --json").exits(0).json()["by"], local);
    sudo(&daemon, "x)\n INFO \x1b[2J", "cancel").exits(0);
    let wanted = [
        format!("the lock-out by command is on, set by {local} (sudo by anna)"),
        format!("the lock-out by command is off, set by {local}"),
        format!("job 1 from {local} (sudo by ben): 1 character"),
        format!(r#"{local} (sudo by "x)\n INFO \u{{1b}}[2J") cancelled all jobs and keys"#),
    ];
    assert_eq!(with(&final_log(daemon), &local), wanted);
}

#[test]
fn a_command_that_cannot_read_a_reply_names_both_versions() {
    let daemon = Daemon::prepare("");
    let listener = UnixListener::bind(daemon.socket()).unwrap();
    std::thread::spawn(move || {
        for stream in listener.incoming().map(Result::unwrap) {
            BufReader::new(&stream).read_line(&mut String::new()).unwrap();
            writeln!(&stream, "{}", json!({"status": {"version": "9.8.7"}})).unwrap();
        }
    });
    let message = sudo(&daemon, "anna", "status").exits(1).stderr;
    assert!(message.contains(env!("CARGO_PKG_VERSION")) && message.contains("9.8.7"), "{message}");
}

#[test]
fn a_flood_is_summed_up_and_counted_in_full() {
    let (daemon, web) = web::start("");
    let mut socket = Socket::to(&daemon);
    for round in 0..=600 {
        socket.job(json!({"text": ""})).next("receipt");
        socket.job(json!({"text": "\u{416}"})).next("error");
        socket.write("nonsense\n").next("error");
        socket.send("cancel", json!({})).next("cancelled");
        web.anonymous().header("authorization", "Bearer zq").ask("GET /metrics").is(403);
        if round < 100 {
            socket.send("lockout", json!({"on": true})).next("lockout");
            socket.send("lockout", json!({"on": false})).next("lockout");
        }
    }
    assert_eq!(daemon.status()["dropped_log_lines"], 0);
    let log = final_log(daemon);
    assert!(log.len() < 400, "{} lines", log.len());
    for words in [": 0 char", " done, ", "refused a job", "a request", "cancelled", "failed login"]
    {
        assert_eq!(total(&with(&log, words)), 601, "{words}");
    }
    let lockouts = with(&log, "the lock-out");
    assert_eq!(total(&lockouts), 200);
    assert!(lockouts.last().unwrap().contains("is off"), "{lockouts:#?}");
}

#[test]
fn logins_missing_rights_and_changed_accounts_are_logged() {
    let (daemon, web) = web::start("");
    let mut add_user = daemon.command(&split("passwd carl --rights status --config ps2kbd.toml"));
    run_with_input(&mut add_user, b"zq is a long password\n").exits(0);
    let carl = web.user("carl", "zq is a long password");
    carl.send("POST /api/v1/jobs", json!({"text": "zq"})).is(403);
    web.user("zq", "zq").ask("GET /metrics").is(403);
    web.header("origin", "http://zq.example").ask("POST /api/hid/reset").is(403);
    let login = web.anonymous().send("POST /api/auth/login", "user=alice&passwd=correct+horse");
    let cookie = login.header("set-cookie").split(';').next().unwrap();
    let session = web.anonymous().header("cookie", cookie);
    session.ask("DELETE /api/v1/session").is(200);
    session.ask("GET /metrics").is(403);
    exits(&daemon, "token revoke everything --config ps2kbd.toml", 0);
    web.ask("GET /metrics").is(403);

    let log = final_log(daemon);
    for line in [
        "the user carl was added, with the rights status",
        "refused a request from carl at 127.0.0.1: carl lacks the type right",
        "failed login for an unknown user from 127.0.0.1",
        "refused a request from an unknown user at 127.0.0.1: pages of other origins",
        "alice at 127.0.0.1 logged in",
        "alice at 127.0.0.1 logged out",
        "failed login from 127.0.0.1: the session has ended",
        "the token alice/everything was removed",
        "failed login from 127.0.0.1: the token is unknown or revoked",
    ] {
        assert_eq!(with(&log, line).len(), 1, "{line} in {log:#?}");
    }
    assert_lacks(&log, &["zq", "horse", "argon2"]);
}

const BAD_TRIGGER: &str = "[[trigger]]\non = 'ctrl+f9'\nscript = '<wait1zq>'\n";

#[test]
fn a_refused_reload_quotes_a_script_only_to_those_who_may_see_keys() {
    let (daemon, web) = web::start("");
    let mut add_user = daemon.command(&split("passwd carl --rights status --config ps2kbd.toml"));
    run_with_input(&mut add_user, b"a long password\n").exits(0);
    reload(&daemon, BAD_TRIGGER);
    assert!(problem(&daemon, "reload").contains("wait1zq"));
    assert!(web.ask("GET /api/v1/status").text().contains("wait1zq"));
    let status = web.user("carl", "a long password").ask("GET /api/v1/status").text();
    assert!(status.contains("is refused at line 4") && !status.contains("wait1zq"), "{status}");
    reload(&daemon, "");
    let log = final_log(daemon);
    let wanted =
        "kept the old configuration: ps2kbd.toml is refused at line 4; `ps2kbd check` says why";
    assert_eq!(with(&log, "kept the old"), [wanted]);
    assert_eq!(with(&log, "the problem is over"), ["reload: the problem is over"]);
}

/// None of these gets as far as starting the log, so nothing is sent to a real journal.
#[test]
fn the_services_commands_quote_no_script_when_they_write_to_the_journal() {
    let doubtful = BAD_TRIGGER.replace("wait1zq>", "sleep 2>wait1zq");
    for (config, line, words) in [
        (BAD_TRIGGER, "check", "is refused at line 4"),
        (BAD_TRIGGER, "release-lines", "is refused at line 4"),
        (&doubtful, "check", "the script of trigger 1 is refused"),
    ] {
        let daemon = Daemon::prepare(config);
        let mut command = daemon.command(&[line, "--config", "ps2kbd.toml"]);
        let quotes = |text: &str| text.contains("wait1zq") || text.contains("sleep");
        assert!(quotes(&run(&mut command).stderr));
        let journal = File::create(daemon.path("journal")).unwrap();
        let stream = journal.metadata().map(|it| format!("{}:{}", it.dev(), it.ino())).unwrap();
        command.env("JOURNAL_STREAM", stream).stderr(journal).output().unwrap();
        let text = fs::read_to_string(daemon.path("journal")).unwrap();
        assert!(text.contains(words) && !quotes(&text), "{line}: {text}");
    }
}
