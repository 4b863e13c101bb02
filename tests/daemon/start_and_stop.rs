//! Starting and stopping, by hand and under systemd.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixDatagram, UnixListener};
use std::process::Stdio;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::web::{self, PLAIN_HTTP, Web};
use crate::harness::{Daemon, NO_CHIP, Process, Socket, TIMEOUT, eventually};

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
    let mut client = Socket::holding_shift(&daemon);
    assert!(daemon.stop(Signal::SIGTERM).success());
    assert_eq!(client.next("receipt")["reason"], "shutdown");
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
    systemd.set_read_timeout(Some(TIMEOUT)).unwrap();
    let mut service = daemon.command(&run);
    service.env("NOTIFY_SOCKET", daemon.path("notify")).stderr(Stdio::null());
    let mut service = Process::spawn(&mut service);
    let hear = || {
        let mut message = [0; 512];
        let length = systemd.recv(&mut message).unwrap_or_default();
        String::from_utf8_lossy(&message[..length]).trim().to_owned()
    };
    let heard = [hear(), hear(), hear()];
    let refusal = Socket::to(&daemon).job(json!({ "text": "a" })).next("error");
    assert!(service.stop(Signal::SIGTERM).success());
    assert!(heard[0].starts_with("STATUS=gpio: found no GPIO chip"), "{heard:?}");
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

#[test]
fn of_three_daemons_that_start_at_once_on_a_stale_socket_exactly_one_runs() {
    let daemon = Daemon::prepare("");
    drop(UnixListener::bind(daemon.socket()).unwrap());
    for round in 0..60 {
        let mut command = daemon.command(&["run", "--simulate", "--config", "ps2kbd.toml"]);
        let mut running = Vec::from([(); 3].map(|()| Process::capture(&mut command)));
        eventually(&format!("two daemons to give up in round {round}"), || {
            running.retain_mut(|process| !process.has_ended());
            (running.len() <= 1).then_some(())
        });
        eventually("the third to answer", || {
            assert!(running.iter_mut().any(|process| !process.has_ended()), "all gave up");
            (daemon.run(&["status"]).code == Some(0)).then_some(())
        });
        // It is killed here, which leaves a stale socket for the next round.
    }
}

#[test]
fn without_the_lines_the_status_and_each_refusal_say_so() {
    let mut daemon = web::prepare(&format!("{NO_CHIP}{PLAIN_HTTP}"));
    daemon.launch_with(&mut daemon.command(&["run", "--wait", "--config", "ps2kbd.toml"]));
    let cause = "does not have its GPIO lines";
    let shown = daemon.run(&["status"]).exits(0).stdout;
    assert!(shown.contains(cause) && !shown.contains("self test"), "{shown}");
    assert_eq!(daemon.status()["offline"], true);
    let refusal = Web::of(&daemon).ask("POST /api/hid/events/send_key?key=KeyA").is(503).text();
    assert!(refusal.contains(cause), "{refusal}");
}
