//! The daemon as a process, and its control socket as a script would use it.

mod common;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::Shutdown;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixDatagram, UnixStream};
use std::time::Duration;

use common::{Daemon, eventually, signal};
use nix::sys::signal::Signal;
use serde_json::{Value, json};

struct Connection(BufReader<UnixStream>);

impl Connection {
    fn to(daemon: &Daemon) -> Self {
        let stream = UnixStream::connect(daemon.socket()).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self(BufReader::new(stream))
    }

    fn write(&mut self, bytes: &[u8]) -> &mut Self {
        // The daemon may hang up first, and its reason is then read.
        let _ = self.0.get_mut().write_all(bytes);
        self
    }

    fn send(&mut self, command: &str, mut fields: Value) -> &mut Self {
        (fields["version"], fields["command"]) = (1.into(), command.into());
        self.write(format!("{fields}\n").as_bytes())
    }

    fn job(&mut self, job: Value) -> &mut Self {
        self.send("job", json!({ "job": job }))
    }

    /// The next reply of this kind.
    #[track_caller]
    fn next(&mut self, kind: &str) -> Value {
        loop {
            let mut line = String::new();
            self.0.read_line(&mut line).unwrap();
            let mut reply: Value = serde_json::from_str(&line).unwrap();
            if reply.get("progress").is_none() || kind == "progress" {
                assert!(reply.get(kind).is_some(), "{reply}");
                return reply[kind].take();
            }
        }
    }
}

fn hold_shift(daemon: &Daemon) -> Connection {
    let mut client = Connection::to(daemon);
    client.job(json!({ "script": "<leftShiftOn><wait10m>" }));
    daemon.expect_held(&["ShiftLeft"]);
    client
}

fn reload(daemon: &Daemon, config: &str) {
    let reloads = || daemon.log().matches(" configuration").count();
    let before = reloads();
    daemon.configure(config);
    daemon.signal(Signal::SIGHUP);
    eventually("the reload", || (reloads() > before).then_some(()));
}

#[test]
fn requests_are_served_in_order_to_a_client_that_has_finished_writing() {
    let daemon = Daemon::start("");
    let mut client = Connection::to(&daemon);
    client.job(json!({ "text": "hunter2" })).write(b"\r\n").job(json!({ "keys": ["shift+b"] }));
    client.send("status", json!({})).0.get_ref().shutdown(Shutdown::Write).unwrap();
    let receipt = client.next("receipt");
    assert_eq!((&receipt["state"], &receipt["sent"]), (&json!("done"), &json!(7)));
    assert_eq!(client.next("receipt")["id"], 2);
    assert_eq!(client.next("status")["jobs"], json!([]));
    daemon.expect_screen("hunter2B");
    assert!(daemon.run(&["status"]).exits(0).stdout.contains("PC screen   hunter2B"));
    daemon.expect_log(": 7 characters");
    assert!(!daemon.log().contains("hunter"));
}

#[test]
fn a_bad_request_is_refused_and_types_nothing() {
    let daemon = Daemon::start("");
    let mut client = Connection::to(&daemon);
    assert_eq!(client.write(b"type \xFF\n").next("error")["kind"], "bad-request");
    assert_eq!(client.send("job", json!({ "text": "a" })).next("error")["kind"], "bad-request");
    assert_eq!(client.write(b"{\"version\":2,\"do\":1}\n").next("error")["kind"], "version");
    let error = client.job(json!({ "text": "ab\nc☃" })).next("error");
    assert_eq!((&error["kind"], &error["refusal"]["line"]), (&json!("invalid"), &json!(2)));
    assert_eq!(client.send("lockout", json!({ "on": true })).next("lockout")["command"], true);
    assert_eq!(client.job(json!({ "text": "a" })).next("error")["kind"], "locked-out");
    assert_eq!(client.write(&vec![b'x'; 9 << 20]).next("error")["kind"], "too-large");
    assert_eq!(daemon.status()["pc"]["screen"], "");
}

#[test]
fn clients_and_jobs_are_limited_and_a_full_queue_can_still_be_cancelled() {
    let daemon = Daemon::start("");
    let waiting = || json!({ "script": "<wait10m>" });
    let mut clients: Vec<_> = (0..320).map(|_| Connection::to(&daemon)).collect();
    assert_eq!(Connection::to(&daemon).next("error")["kind"], "too-many-clients");
    for client in &mut clients[..256] {
        client.job(waiting()).next("progress");
    }
    assert_eq!(clients[256].job(waiting()).next("error")["kind"], "queue-full");
    assert_eq!(clients[256].send("cancel", json!({ "id": 9 })).next("cancelled")["jobs"], 1);
    assert_eq!(clients[256].send("cancel", json!({})).next("cancelled")["jobs"], 255);
    assert_eq!(clients[100].next("receipt")["reason"], "cancelled");
}

#[test]
fn a_job_ends_with_its_keys_up_when_its_client_stops_it_or_dies() {
    let daemon = Daemon::start("");
    assert_eq!(hold_shift(&daemon).send("stop", json!({})).next("receipt")["reason"], "cancelled");
    daemon.expect_held(&[]);
    drop(hold_shift(&daemon));
    daemon.expect_held(&[]);
    daemon.expect_log("its client went away");
}

#[test]
fn a_trace_shows_keys_and_the_history_does_not() {
    let daemon = Daemon::start("");
    let mut tracer = Connection::to(&daemon);
    tracer.send("trace", json!({})).next("tracing");
    let mut client = Connection::to(&daemon);
    client.job(json!({ "text": "a" })).next("receipt");
    assert_eq!(tracer.next("trace")["byte"], 0x1C);
    client.send("history", json!({}));
    let lines = client.0.lines().map(Result::unwrap).take_while(|line| line != r#"{"end":{}}"#);
    let history: String = lines.collect();
    assert!(history.contains("FF, reset") && !history.contains("KeyA"), "{history}");
}

#[test]
fn the_socket_is_for_its_group_and_for_one_daemon() {
    let mut daemon = Daemon::start("");
    assert_eq!(daemon.socket().metadata().unwrap().permissions().mode() & 0o777, 0o660);
    let second = ["run", "--simulate", "--config", "ps2kbd.toml"];
    daemon.run(&second).exits(1).complains("another daemon is using it");
    daemon.status();
    daemon.stop(Signal::SIGKILL);
    daemon.run(&["status"]).exits(1).complains("no daemon is listening");
    daemon.launch();
    daemon.stop(Signal::SIGINT);
    assert!(!daemon.socket().exists());
    fs::write(daemon.socket(), "precious").unwrap();
    daemon.run(&second).exits(1).complains("something else has that name");
    assert_eq!(fs::read_to_string(daemon.socket()).unwrap(), "precious");
}

#[test]
fn sigterm_gives_a_running_job_its_receipt() {
    let mut daemon = Daemon::start("");
    let mut client = hold_shift(&daemon);
    assert!(daemon.stop(Signal::SIGTERM).success());
    assert_eq!(client.next("receipt")["reason"], "shutdown");
}

#[test]
fn a_reload_applies_a_good_file_and_survives_a_bad_one() {
    let daemon = Daemon::start("");
    let mut client = hold_shift(&daemon);
    reload(&daemon, "[typing]\nlayout = 'de'");
    reload(&daemon, "[typing]\nlayuot = 'fr'");
    let status = daemon.status();
    assert!(status["problems"]["reload"].as_str().unwrap().contains("line 3"), "{status}");
    assert_eq!(status["pc"]["held"], json!(["ShiftLeft"]));
    client.send("stop", json!({})).next("receipt");
    // The PC keeps its US layout, so the German one shows.
    client.job(json!({ "text": "z" })).next("receipt");
    daemon.expect_screen("y");

    client.job(json!({ "keys": ["CapsLock"] })).next("receipt");
    daemon.wait_for("Caps Lock", |status| status["leds"]["caps"] == true);
    reload(&daemon, "[wire]\nhalf_period_us = 45");
    client.job(json!({ "text": "z" })).next("receipt");
    daemon.expect_screen("yz");
    let status = daemon.status();
    assert_eq!((&status["leds"]["caps"], &status["problems"]), (&json!(true), &json!({})));
}

#[test]
fn under_systemd_a_missing_chip_is_waited_for_and_by_hand_it_is_an_error() {
    let daemon = Daemon::prepare("");
    let chip = daemon.path("absent-chip");
    daemon.configure(&format!("[gpio]\nchip = {chip:?}"));
    let run = ["run", "--config", "ps2kbd.toml"];
    daemon.run(&run).exits(1).complains("absent-chip");
    daemon.run(&["release-lines", "--config", "ps2kbd.toml"]).exits(0).complains("released no");

    let systemd = UnixDatagram::bind(daemon.path("notify")).unwrap();
    systemd.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let mut service = daemon.command(&run);
    service.env("NOTIFY_SOCKET", daemon.path("notify")).stderr(std::process::Stdio::null());
    let mut service = service.spawn().unwrap();
    let hear = || {
        let mut message = [0; 512];
        let length = systemd.recv(&mut message).unwrap_or_default();
        String::from_utf8_lossy(&message[..length]).trim().to_owned()
    };
    let heard = [hear(), hear(), hear()];
    let refusal = Connection::to(&daemon).job(json!({ "text": "a" })).next("error");
    signal(&service, Signal::SIGTERM);
    assert!(service.wait().unwrap().success());
    assert!(heard[0].starts_with("STATUS=found no GPIO chip"), "{heard:?}");
    assert_eq!(heard[1..], ["READY=1", "WATCHDOG=1"]);
    assert_eq!(refusal["kind"], "unavailable");
}

#[test]
fn check_prints_the_defaults_or_the_fault() {
    let daemon = Daemon::prepare("[gpio]\nclock = 17");
    let check = ["check", "--config", "ps2kbd.toml"];
    assert!(daemon.run(&check).exits(0).stdout.contains("clock = 17\ndata = 6\n"));
    daemon.configure("[gpio]\nclok = 17");
    let fault = r#"ps2kbd.toml, line 3: unknown key "clok" in gpio; did you mean "clock"?"#;
    daemon.run(&check).exits(2).complains(fault);
    daemon.run(&["run", "--simulate", "--config", "ps2kbd.toml"]).exits(2).complains(fault);
}
