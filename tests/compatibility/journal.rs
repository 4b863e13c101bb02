//! The fields that e5597a3 gave the journal, which people search by. See `preload/journal.c`.

use std::fs::File;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixDatagram;
use std::sync::mpsc::{self, Receiver};

use nix::sys::signal::Signal;
use serde_json::{Value, json};

use super::E5597A3;
use crate::harness::shape::{fits, with};
use crate::harness::web::PLAIN_HTTP;
use crate::harness::{Daemon, Port, TIMEOUT, exits, run, split};

struct Journal {
    entries: Receiver<Value>,
    seen: Vec<Value>,
}

impl Journal {
    /// Starts the daemon, and takes the place of journald.
    fn launch(daemon: &mut Daemon) -> Self {
        let socket = UnixDatagram::bind(daemon.path("journal.sock")).unwrap();
        socket.set_read_timeout(Some(TIMEOUT)).unwrap();
        let (sender, entries) = mpsc::channel();
        std::thread::spawn(move || {
            let mut datagram = [0; 8192];
            while let Ok(length) = socket.recv(&mut datagram) {
                let _ = sender.send(parse(&datagram[..length]));
            }
        });
        // systemd names standard error in this variable when it leads to the journal.
        let log = File::create(daemon.path("log")).unwrap();
        let stream = log.metadata().map(|it| format!("{}:{}", it.dev(), it.ino())).unwrap();
        let mut command = daemon.command(&split("run --simulate --config ps2kbd.toml"));
        daemon.preload(&mut command, "journal");
        daemon.launch_with_log(command.env("JOURNAL_STREAM", stream), log);
        daemon.wait_for("the PC to boot", |status| status["host"] == "ready");
        Self { entries, seen: Vec::new() }
    }

    /// Waits for an entry of this event and priority. Each `NAME=value` of `fields` stands for the
    /// field `PS2KBD_NAME`.
    #[track_caller]
    fn expect(&mut self, event: &str, priority: u8, fields: &[&str]) {
        let own = fields.iter().map(|field| field.split_once('=').unwrap());
        let own = own.map(|(name, value)| (format!("PS2KBD_{name}"), value));
        let common = json!({
            "PS2KBD_EVENT": event, "PRIORITY": priority.to_string(), "MESSAGE": "<string>",
            "SYSLOG_IDENTIFIER": "ps2kbd",
        });
        let wanted = with(common, own.collect());
        while !self.seen.iter().any(|entry| fits(entry, &wanted)) {
            let Ok(entry) = self.entries.recv_timeout(TIMEOUT) else {
                panic!("no {wanted} in {:#}", Value::from(&self.seen[..]));
            };
            self.seen.push(entry);
        }
    }
}

/// Reads journald's native format. A field is `NAME=value` and a line end. Or it is the name, a line
/// end, the value's length in eight bytes, the value and a line end.
fn parse(mut rest: &[u8]) -> Value {
    let mut entry = json!({});
    while let Some(end) = rest.iter().position(|byte| b"=\n".contains(byte)) {
        let name = str::from_utf8(&rest[..end]).unwrap();
        let (start, length) = match rest[end] {
            b'=' => (end + 1, rest[end + 1..].iter().position(|&byte| byte == b'\n').unwrap()),
            _ => (end + 9, u64::from_le_bytes(rest[end + 1..][..8].try_into().unwrap()) as usize),
        };
        entry[name] = str::from_utf8(&rest[start..][..length]).unwrap().into();
        rest = &rest[start + length + 1..];
    }
    entry
}

const ERROR: u8 = 3;
const WARNING: u8 = 4;
const NOTICE: u8 = 5;

#[test]
fn what_local_users_and_devices_do_keeps_its_events_and_fields() {
    let port = Port::plugged();
    let mut daemon = Daemon::prepare(&format!(
        "[[serial]]\ndevice = {:?}\n[[trigger]]\non = 'start'\nscript = 'x'",
        port.path()
    ));
    let mut journal = Journal::launch(&mut daemon);
    let sudo = |line: &str| run(daemon.command(&split(line)).env("SUDO_USER", "anna"));
    let anna = ["USER=anna", "VIA=socket"];
    journal.expect("daemon", NOTICE, &[]);
    journal.expect("reader", NOTICE, &[]);

    sudo("type ab").exits(0);
    journal.expect("job-queued", NOTICE, &[&anna[..], &["JOB=1"]].concat());
    journal.expect("job-ended", NOTICE, &[&anna[..], &["JOB=1", "STATE=done"]].concat());
    sudo("cancel").exits(0);
    journal.expect("cancel", NOTICE, &anna);
    sudo("lockout on").exits(0);
    journal.expect("lockout", NOTICE, &[&anna[..], &["STATE=on", "PART=command"]].concat());
    sudo("type a").exits(1);
    journal.expect("job-refused", WARNING, &[&anna[..], &["CAUSE=locked-out"]].concat());
    sudo("lockout off").exits(0);
    journal.expect("lockout", NOTICE, &["STATE=off"]);

    port.send("12\r");
    journal.expect("reading", NOTICE, &["USER=serial 1", "VIA=serial", "COUNT=1", "CAUSE=typed"]);
    exits(&daemon, "key ctrl+alt+delete", 0);
    journal.expect("pc-start", NOTICE, &[]);
    journal.expect("job-queued", NOTICE, &["USER=trigger 1", "VIA=trigger"]);

    daemon.configure("no_such_key = 1");
    daemon.signal(Signal::SIGHUP);
    journal.expect("reload", ERROR, &["STATE=refused"]);
    daemon.configure("[[button]]\nline = 'absent:17'\nkey = 'F5'");
    daemon.signal(Signal::SIGHUP);
    journal.expect("reload", NOTICE, &[]);
    journal.expect("problem", ERROR, &["PART=button 1"]);
    journal.expect("problem-ended", NOTICE, &["PART=reload"]);
}

#[test]
fn what_network_clients_do_keeps_its_events_and_fields() {
    let mut daemon = E5597A3.prepare(PLAIN_HTTP);
    let mut journal = Journal::launch(&mut daemon);
    let web = E5597A3.client(&daemon, "everything");
    let alice = ["USER=alice", "VIA=network", "ADDRESS=127.0.0.1", "TOKEN=everything"];

    web.ask("POST /api/hid/events/send_key?key=KeyA").is(200);
    journal.expect("live-keys", NOTICE, &[&alice[..], &["COUNT=1"]].concat());
    for _ in 0..2 {
        web.header("idempotency-key", "k").send("POST /api/v1/jobs", json!({"text": "a"}));
    }
    journal.expect("job-queued", NOTICE, &[&alice[..], &["JOB=1"]].concat());
    journal.expect("job-retried", NOTICE, &[&alice[..], &["JOB=1"]].concat());
    web.ask("GET /api/v1/events?trace=true").is(200);
    journal.expect("trace", NOTICE, &alice);
    exits(&daemon, "lockout on", 0);
    web.ask("POST /api/hid/events/send_key?key=KeyA").is(409);
    journal.expect("keys-refused", WARNING, &[&alice[..], &["CAUSE=locked-out"]].concat());

    web.user("alice", "wrong password").ask("GET /metrics").is(403);
    journal.expect("login-failed", WARNING, &["USER=alice", "ADDRESS=127.0.0.1"]);
    E5597A3.client(&daemon, "only-trace").ask("GET /metrics").is(403);
    journal.expect("request-refused", WARNING, &["USER=alice", "TOKEN=only-trace"]);
    let login = web.anonymous().send("POST /api/auth/login", "user=alice&passwd=correct+horse");
    journal.expect("login", NOTICE, &alice[..3]);
    let cookie = login.header("set-cookie").split(';').next().unwrap();
    web.anonymous().header("cookie", cookie).ask("DELETE /api/v1/session").is(200);
    journal.expect("logout", NOTICE, &alice[..3]);
    exits(&daemon, "token revoke usual --config ps2kbd.toml", 0);
    web.ask("GET /metrics").is(200);
    journal.expect("accounts", NOTICE, &[]);
}
