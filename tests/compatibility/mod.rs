//! What earlier releases offered and stored, which every later one must keep. See `README.md`.

mod accounts;
mod commands;
mod configuration;
mod events;
mod http;
mod jobs;
mod journal;
mod live_keys;
mod logins;
mod macros;
mod metrics;
mod mouse;
mod mqtt;
mod names;
mod openapi;
mod pikvm;
mod refusals;
mod remote;
mod scenarios;
mod socket;
mod stored_files;
mod words;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::harness::broker::Broker;
use crate::harness::web::Web;
use crate::harness::{Daemon, Port, store};

/// An earlier release, whose files are in the folder of this name.
#[derive(Clone, Copy)]
struct Release {
    name: &'static str,
    version: &'static str,
}

const V0_1_0: Release = Release { name: "0.1.0", version: "0.1.0" };
/// The commit e5597a3, which is 0.2.0 with a few later fixes.
const E5597A3: Release = Release { name: "e5597a3", version: "0.2.0" };

/// Each release in turn. It prints their names, so that a failed test shows which one it had reached.
fn releases() -> impl Iterator<Item = Release> {
    [V0_1_0, E5597A3].into_iter().inspect(|release| eprintln!("the files of {}", release.name))
}

impl Release {
    fn path(self, file: &str) -> PathBuf {
        Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compatibility").join(self.name).join(file)
    }

    fn text(self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    fn json(self, file: &str) -> Value {
        self.text(file).parse().unwrap()
    }

    /// The text of a file, with today's version number in place of the release's.
    fn text_for_today(self, file: &str) -> String {
        self.text(file).replace(self.version, env!("CARGO_PKG_VERSION"))
    }

    /// Copies one of the release's files to this place in the daemon's folder.
    fn copy(self, file: &str, daemon: &Daemon, place: &str) {
        store(daemon, place, fs::read(self.path(file)).unwrap());
    }

    /// Prepares a daemon that has the release's accounts.
    fn prepare(self, config: &str) -> Daemon {
        let daemon = Daemon::prepare(config);
        self.copy("accounts.json", &daemon, "state/accounts.json");
        daemon
    }

    /// A client with one of the tokens in the release's accounts.
    fn client(self, daemon: &Daemon, token: &str) -> Web {
        Web::of(daemon).bearer(self.json("token-secrets.json")[token].as_str().unwrap())
    }
}

/// A simulation with each part that e5597a3 has and 0.1.0 lacks. See `e5597a3/every-part.toml`.
struct EveryPart {
    daemon: Daemon,
    /// A client with every right.
    web: Web,
    port: Port,
    broker: Broker,
}

impl EveryPart {
    fn start() -> Self {
        Self::start_after(|_| {})
    }

    /// `add_files` gets the daemon before it starts.
    fn start_after(add_files: impl FnOnce(&Daemon)) -> Self {
        let (port, broker) = (Port::plugged(), Broker::start());
        let config = E5597A3.text("every-part.toml");
        let config = config.replace("BROKER", &broker.port.to_string());
        let mut daemon = E5597A3.prepare(&config.replace("PORT", port.path().to_str().unwrap()));
        add_files(&daemon);
        daemon.launch();
        daemon.wait_for("every part", |status| {
            status["mqtt"]["connected"] == true
                && status["mouse"]["state"] == "ready"
                && status["readers"][0]["devices"][0].is_string()
                && status["problems"]["button 1"].is_string()
        });
        Self { web: E5597A3.client(&daemon, "everything"), daemon, port, broker }
    }
}
