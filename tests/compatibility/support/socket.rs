//! A client of the control socket.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use serde_json::{Value, json};

use super::shape::with;
use super::{ENDLESS, TIMEOUT};
use crate::common::Daemon;

pub struct Socket(pub BufReader<UnixStream>);

impl Socket {
    pub fn to(daemon: &Daemon) -> Self {
        let stream = UnixStream::connect(daemon.socket()).unwrap();
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        Self(BufReader::new(stream))
    }

    /// Returns once the job is under way.
    pub fn holding_shift(daemon: &Daemon) -> Self {
        daemon.expect_held(&[]);
        let mut socket = Self::to(daemon);
        socket.job(json!({"script": ENDLESS}));
        daemon.expect_held(&["ShiftLeft"]);
        socket
    }

    /// Returns once a job runs that types nothing, so its end stops no other job.
    #[allow(dead_code, reason = "only the daemon's tests use it")]
    pub fn waiting(daemon: &Daemon) -> Self {
        let mut socket = Self::to(daemon);
        socket.job(json!({"script": "<wait10m>"}));
        daemon.wait_for("the job", |it| it["jobs"][0]["state"] == "running");
        socket
    }

    pub fn write(&mut self, text: &str) -> &mut Self {
        // The daemon may hang up first, and its reason is then read.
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

    /// What the next reply holds. It must be of this kind, but progress may come first.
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
