//! A client of the control socket.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use serde_json::{Value, json};

use super::shape::with;
use super::{Daemon, TIMEOUT};

/// A script that holds Shift until something stops it.
pub const ENDLESS: &str = "<leftShiftOn><wait10m>";

pub struct Socket(pub BufReader<UnixStream>);

impl Socket {
    pub fn to(daemon: &Daemon) -> Self {
        let stream = UnixStream::connect(daemon.socket()).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        Self(BufReader::new(stream))
    }

    /// Sends the job `ENDLESS`, and returns once the PC has Shift down.
    pub fn holding_shift(daemon: &Daemon) -> Self {
        daemon.expect_held(&[]);
        let mut socket = Self::to(daemon);
        socket.job(json!({"script": ENDLESS}));
        daemon.expect_held(&["ShiftLeft"]);
        socket
    }

    /// Sends a job that only waits, and returns once it runs. It types nothing, so its end stops
    /// no other job.
    pub fn waiting(daemon: &Daemon) -> Self {
        let mut socket = Self::to(daemon);
        socket.job(json!({"script": "<wait10m>"}));
        daemon.wait_for("the job", |it| it["jobs"][0]["state"] == "running");
        socket
    }

    pub fn write(&mut self, text: &str) -> &mut Self {
        // An error is ignored: the daemon may hang up early, and the next reply then says why.
        let _ = self.0.get_mut().write_all(text.as_bytes());
        self
    }

    pub fn send(&mut self, command: &str, fields: Value) -> &mut Self {
        self.write(&format!("{}\n", with(json!({"version": 1, "command": command}), fields)))
    }

    pub fn job(&mut self, job: Value) -> &mut Self {
        self.send("job", json!({"job": job}))
    }

    #[track_caller]
    pub fn reply(&mut self) -> Value {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        let reply: Value = serde_json::from_str(&line).unwrap();
        assert_eq!(reply.as_object().unwrap().len(), 1, "one key names the kind: {reply}");
        reply
    }

    /// Returns the content of the next reply, which must be of this kind. It skips `progress`.
    #[track_caller]
    pub fn next(&mut self, kind: &str) -> Value {
        loop {
            let mut reply = self.reply();
            if let Some(content) = reply.get_mut(kind) {
                return content.take();
            }
            assert!(reply.get("progress").is_some(), "{reply} is no {kind}");
        }
    }
}
