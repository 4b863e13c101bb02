//! The part that restores the lock-out by command, and keeps its file true.

use std::path::PathBuf;
use std::time::Duration;

use tokio::task::JoinSet;

use super::RunOptions;
use super::part::{Change, Part, PartError};
use crate::daemon::lockout_file::{LockoutFile, path_in};
use crate::daemon::services::Services;
use crate::daemon::sync::off_loop;

/// A stopping daemon waits this long for the disk.
const STOP_TIMEOUT: Duration = Duration::from_secs(1);

pub struct StoredLockout {
    file: LockoutFile,
    writing: JoinSet<()>,
}

pub enum FileChange {
    Found { path: PathBuf, is_on: bool },
    Moved(PathBuf),
    None,
}

impl StoredLockout {
    pub fn new(services: Services, _: RunOptions) -> Self {
        Self { file: services.lockout_file, writing: JoinSet::new() }
    }
}

impl Part for StoredLockout {
    const NAME: &str = "lockout-file";
    type Prepared = FileChange;

    async fn prepare(&self, Change { old, new }: Change<'_>) -> Result<FileChange, PartError> {
        let path = path_in(&new.state_dir);
        Ok(match old {
            Some(old) if old.state_dir != new.state_dir => FileChange::Moved(path),
            Some(_) => FileChange::None,
            None => off_loop(|| FileChange::Found { is_on: path.exists(), path }).await,
        })
    }

    async fn commit(&mut self, change: FileChange) {
        let file = self.file.clone();
        match change {
            FileChange::Found { path, is_on } => file.restore(path, is_on).await,
            FileChange::Moved(path) => {
                drop(self.writing.spawn(async move { file.move_to(path).await }))
            }
            FileChange::None => {}
        }
    }

    /// Tries a failed write again. The file reports its own problem.
    async fn maintain(&mut self) -> Result<(), PartError> {
        while self.writing.try_join_next().is_some() {}
        if self.writing.is_empty() {
            let file = self.file.clone();
            self.writing.spawn(async move { drop(file.save().await) });
        }
        Ok(())
    }

    async fn stop(&mut self) {
        let _ = tokio::time::timeout(STOP_TIMEOUT, self.file.save()).await;
    }
}
