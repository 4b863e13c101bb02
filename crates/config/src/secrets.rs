//! The files that may hold a password, which other users of the Pi must not read.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct SecretFiles {
    /// The configuration itself, if it has a script in it.
    pub configuration: Option<PathBuf>,
    /// The script files and the password file that the configuration names.
    pub named: Vec<PathBuf>,
}

impl SecretFiles {
    /// Names the files that every user can read, and says what to do. It waits for the disk.
    pub fn problem(&self) -> Option<String> {
        /// The limit on the files that are named, because the status must fit in one MQTT packet.
        const MOST_NAMED: usize = 5;

        let mut exposed = Vec::from_iter(self.configuration.iter().chain(&self.named));
        exposed.sort();
        exposed.dedup();
        exposed.retain(|path| is_readable_by_all(path));
        let names = exposed.iter().take(MOST_NAMED).map(|path| path.display().to_string());
        let names = Vec::from_iter(names).join(", ");
        let more = match exposed.len().checked_sub(MOST_NAMED) {
            Some(count @ 1..) => format!(" and {count} more"),
            _ => String::new(),
        };
        (!exposed.is_empty()).then(|| {
            format!(
                "every user of the Pi can read the scripts or passwords in {names}{more}; for \
                 each file, run `sudo chgrp ps2kbd FILE` and `sudo chmod 640 FILE`"
            )
        })
    }
}

fn is_readable_by_all(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.mode() & 0o004 != 0)
}
