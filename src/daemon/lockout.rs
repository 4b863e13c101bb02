//! A lock-out by command outlasts the daemon and the Pi: whoever set it is still in the machine.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use ps2kbd_config::Config;

use crate::hub::{Hub, Lock};

/// An empty file that exists while the lock-out is on.
pub struct LockoutFile {
    path: PathBuf,
    exists: bool,
}

impl LockoutFile {
    pub fn restore(config: &Config, hub: &Hub) -> Self {
        let file = Self::at(config);
        hub.set_lockout(Lock::Command, file.exists);
        file
    }

    fn at(config: &Config) -> Self {
        let path = config.state_dir.join("locked-out");
        Self { exists: path.exists(), path }
    }

    /// Follows a changed `state_dir`. The next `update` fills it.
    pub fn relocate(&mut self, config: &Config) {
        let moved = Self::at(config);
        if moved.path != self.path {
            let _ = fs::remove_file(&std::mem::replace(self, moved).path);
        }
    }

    pub fn update(&mut self, hub: &Hub) {
        let is_on = hub.lockout().command;
        if std::mem::replace(&mut self.exists, is_on) == is_on {
            return;
        }
        let result = if is_on { create(&self.path) } else { fs::remove_file(&self.path) };
        let problem = result.err().filter(|error| error.kind() != io::ErrorKind::NotFound);
        let problem = problem.map(|error| {
            format!("a restart would undo this change: {}: {error}", self.path.display())
        });
        problem.iter().for_each(|problem| log::warn!("lock-out: {problem}"));
        hub.set_problem("lockout-file", problem);
    }
}

fn create(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::create(path)?.sync_all()
}
