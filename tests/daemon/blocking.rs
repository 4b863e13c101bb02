//! A log that nobody reads, a disk that hangs, and a kernel that has no entropy yet.

use std::fs;
use std::io::{BufRead, BufReader, PipeReader};
use std::os::unix::net::UnixDatagram;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::web::{self, PLAIN_HTTP, Web};
use crate::harness::{Daemon, MOCK_CHIP, NO_KEYBOARDS, Socket, TIMEOUT, eventually};

/// A daemon whose standard error is a full pipe.
fn with_blocked_log() -> (Daemon, PipeReader) {
    let mut daemon = web::prepare(PLAIN_HTTP);
    let (unread, log) = std::io::pipe().unwrap();
    let mut command = daemon.command(&["run", "--simulate", "--config", "ps2kbd.toml"]);
    // At this level the jobs are not summed up, so they fill the pipe and the queue.
    daemon.launch_with_log(command.args(["--log", "debug"]), log);
    let mut client = Socket::to(&daemon);
    for _ in 0..1500 {
        assert_eq!(client.job(json!({"text": ""})).next("receipt")["state"], "done");
    }
    (daemon, unread)
}

#[test]
fn with_the_log_blocked_keys_are_released_and_the_daemon_stops() {
    let (mut daemon, _unread) = with_blocked_log();
    assert_ne!(daemon.status()["dropped_log_lines"], 0);
    let mut keys = Web::of(&daemon).websocket("/api/v1/keys");
    keys.send(json!({"action": "press", "key": "ShiftLeft"}));
    daemon.expect_held(&["ShiftLeft"]);
    drop(keys);

    let mut client = Socket::holding_shift(&daemon);
    daemon.run(&["cancel"]).exits(0);
    assert_eq!(client.next("receipt")["reason"], "cancelled");
    let mut client = Socket::holding_shift(&daemon);
    assert!(daemon.stop(Signal::SIGTERM).success());
    assert_eq!(client.next("receipt")["reason"], "shutdown");
}

#[test]
fn a_log_that_is_read_again_says_how_many_lines_are_missing() {
    let (daemon, unread) = with_blocked_log();
    let dropped = daemon.status()["dropped_log_lines"].as_u64().unwrap();
    let report = format!("WARN {dropped} lines of this log were dropped");
    let lines = BufReader::new(unread).lines().map(Result::unwrap);
    let kept =
        lines.take_while(|line| !line.contains(&report)).filter(|line| line.contains(" job "));
    assert_eq!(kept.count() as u64 + dropped, 3000);
}

/// A daemon on the mock chip, with the test in the place of systemd. See `preload/slow_disk.c`.
struct SlowDisk {
    systemd: UnixDatagram,
    daemon: Daemon,
}

impl SlowDisk {
    fn start() -> Self {
        let mut daemon = web::prepare(&format!("{MOCK_CHIP}{NO_KEYBOARDS}{PLAIN_HTTP}"));
        let systemd = UnixDatagram::bind(daemon.path("notify")).unwrap();
        systemd.set_read_timeout(Some(TIMEOUT)).unwrap();
        let mut command = daemon.on_mock_chip("run --config ps2kbd.toml");
        daemon.preload(&mut command, "slow_disk");
        daemon.launch_with(command.env("NOTIFY_SOCKET", daemon.path("notify")));
        daemon.wait_for("the self test", |status| status["host"] == "ready");
        Self { systemd, daemon }
    }

    /// Returns once `action` has the daemon wait for the disk, and it has gone on feeding the watchdog.
    fn hang_in(&self, action: impl FnOnce()) {
        fs::write(self.daemon.path("slow"), "").unwrap();
        action();
        eventually("the disk to hang", || fs::remove_file(self.daemon.path("waiting")).ok());
        let mut message = [0; 512];
        self.systemd.set_nonblocking(true).unwrap();
        while self.systemd.recv(&mut message).is_ok() {}
        self.systemd.set_nonblocking(false).unwrap();
        // A count alone is not enough, because old feeds may have waited for room in the socket.
        let (mut feeds, start) = (0, Instant::now());
        while feeds < 6 || start.elapsed() < Duration::from_millis(1500) {
            let length = self.systemd.recv(&mut message).expect("the watchdog is not fed");
            feeds += usize::from(message[..length].starts_with(b"WATCHDOG=1"));
        }
    }

    fn recover(&self) {
        fs::remove_file(self.daemon.path("slow")).unwrap();
    }

    fn reload(&self, more: &str) {
        self.daemon.configure(&format!("{MOCK_CHIP}{NO_KEYBOARDS}{more}"));
        self.daemon.signal(Signal::SIGHUP);
    }
}

#[test]
fn a_lockout_holds_at_once_and_is_answered_when_it_is_on_disk() {
    let slow = SlowDisk::start();
    let mut client = Socket::to(&slow.daemon);
    slow.hang_in(|| _ = client.send("lockout", json!({"on": true})));
    slow.daemon.run(&["type", "a"]).exits(1).complains("locked out");
    client.0.get_ref().set_nonblocking(true).unwrap();
    assert!(client.0.fill_buf().is_err(), "the reply came before the disk had the file");
    client.0.get_ref().set_nonblocking(false).unwrap();
    slow.recover();
    assert_eq!(client.next("lockout")["command"], true);
}

#[test]
fn a_reload_that_waits_for_the_disk_holds_up_neither_jobs_nor_the_stop() {
    let mut slow = SlowDisk::start();
    // It has to write a certificate.
    slow.hang_in(|| slow.reload("[http]\nlisten = '127.0.0.1:0'"));
    slow.daemon.run(&["type", "a"]).exits(0);
    assert!(slow.daemon.stop(Signal::SIGTERM).success());
}

#[test]
fn while_a_new_engine_locks_its_memory_the_watchdog_is_fed_and_no_job_waits_to_be_typed_late() {
    let slow = SlowDisk::start();
    slow.hang_in(|| slow.reload("[wire]\nhalf_period_us = 45"));
    let mut client = Socket::to(&slow.daemon);
    client.job(json!({"text": "late"})).next("progress");
    slow.recover();
    let receipt = client.next("receipt");
    assert_eq!((&receipt["reason"], &receipt["sent"]), (&json!("reload"), &json!(0)));
    slow.daemon.expect_log("reloaded the configuration");
    slow.daemon.run(&["type", "a"]).exits(0);
}

#[test]
fn a_job_waits_for_its_idempotency_key_and_other_jobs_do_not() {
    let slow = SlowDisk::start();
    let web = Web::of(&slow.daemon).header("idempotency-key", "order-1");
    std::thread::scope(|scope| {
        let submit = || web.send("POST /api/v1/jobs?wait=true", json!({"text": "b"}));
        let mut waiting = None;
        slow.hang_in(|| waiting = Some(scope.spawn(submit)));
        let first = slow.daemon.run(&["type", "a", "--json"]);
        slow.recover();
        assert_eq!(first.exits(0).json()["id"], 1);
        waiting.unwrap().join().unwrap().gives(200, json!({"id": 2, "state": "done"}));
    });
}

#[test]
fn the_keyboard_does_not_wait_for_the_kernels_entropy() {
    let mut daemon = web::prepare(PLAIN_HTTP);
    // With this file damaged, the jobs get random ids.
    crate::harness::store(&daemon, "state/job-ids", "?");
    let mut command = daemon.command(&["run", "--simulate", "--config", "ps2kbd.toml"]);
    daemon.preload(&mut command, "no_entropy");
    daemon.launch_with(&mut command);
    daemon.run(&["type", "a"]).exits(0);
    daemon.expect_screen("a");
    assert_eq!(daemon.status()["http_address"], json!(null));
    fs::write(daemon.path("entropy"), "").unwrap();
    Web::of(&daemon).ask("GET /api/v1/status").is(200);
}
