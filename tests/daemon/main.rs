//! The daemon as a process, on good days and bad ones.

#[path = "../common/mod.rs"]
mod common;
#[path = "../compatibility/support/mod.rs"]
#[allow(dead_code, reason = "these tests use only the clients and the mock chip")]
mod support;

mod blocking;
mod buttons;
mod jobs;
mod log;
mod macro_api;
mod macro_rows;
mod macros;
mod monitoring;
mod mouse;
mod mqtt;
mod port;
mod random;
mod readers;
mod recording;
mod reload;
mod reload_command;
mod socket;
mod start_and_stop;
mod stored_files;

use common::{Daemon, eventually};
use nix::sys::signal::Signal;

/// Returns when the daemon has taken or refused the new file.
fn reload(daemon: &Daemon, config: &str) {
    daemon.configure(config);
    hang_up(daemon);
}

fn hang_up(daemon: &Daemon) {
    let reloads = || daemon.log().matches(" configuration").count();
    let before = reloads();
    daemon.signal(Signal::SIGHUP);
    eventually("the reload", || (reloads() > before).then_some(()));
}

/// The problem that the status lists for a part, once there is one.
#[track_caller]
fn problem(daemon: &Daemon, part: &str) -> String {
    let status = daemon.wait_for(part, |status| status["problems"][part].is_string());
    status["problems"][part].as_str().unwrap().to_owned()
}
