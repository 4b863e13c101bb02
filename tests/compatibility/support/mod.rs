//! Clients, daemons and fixtures that the topics share.

pub mod process;
pub mod shape;
pub mod socket;
pub mod web;

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::common::{Daemon, Ran};

/// Only a hang takes this long.
pub const TIMEOUT: Duration = Duration::from_secs(60);

/// A job that holds Shift until something stops it.
pub const ENDLESS: &str = "<leftShiftOn><wait10m>";

/// Keeps a daemon that is no simulation away from the machine's own keyboards.
pub const NO_KEYBOARDS: &str = "[[input]]\nname = 'no such keyboard'\n";
pub const NO_CHIP: &str = "[gpio]\nchip = 'no such chip'\n";

pub fn fixture_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compatibility/0.1.0").join(name)
}

pub fn fixture(name: &str) -> String {
    fs::read_to_string(fixture_path(name)).unwrap()
}

/// Puts a file into the daemon's folder, as private as 0.1.0 left it.
pub fn store(daemon: &Daemon, name: &str, bytes: impl AsRef<[u8]>) {
    let path = daemon.path(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(&path, bytes).unwrap();
    fs::set_permissions(&path, Permissions::from_mode(0o600)).unwrap();
}

pub fn split(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

/// Runs each command line in the daemon's folder, and checks its exit status.
#[track_caller]
pub fn expect_statuses(daemon: &Daemon, table: &[(&str, i32)]) {
    for &(line, code) in table {
        exits(daemon, line, code);
    }
}

#[track_caller]
pub fn exits(daemon: &Daemon, line: &str, code: i32) -> Ran {
    let ran = daemon.run(&split(line));
    assert_eq!(ran.code, Some(code), "{line}: {ran:#?}");
    ran
}
