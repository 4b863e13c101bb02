//! The lock-out by command outlasts the daemon and the Pi, because whoever set it may still be
//! inside the machine. An empty file exists while it is on.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

use tokio::sync::Mutex;
use tokio::task::JoinSet;

use crate::daemon::log::Actor;
use crate::daemon::part::health::{Health, PartHealth};
use crate::daemon::part::{Change, Part, PartError};
use crate::daemon::router::{KeyRouter, Lock};
use crate::protocol::{ErrorKind, Lockout, RequestResult};
use crate::support::sync::off_loop;

/// Shorter than the 30 s that the command line waits for a reply.
const SAVE_TIMEOUT: Duration = Duration::from_secs(20);

#[derive(Clone)]
pub struct LockoutFile {
    router: KeyRouter,
    /// Held during each write, so the last write has the latest state.
    disk: Arc<Mutex<OnDisk>>,
    /// Changes wait here in turn for their actor's name, so the log has them in order.
    logging: Arc<Mutex<()>>,
}

struct OnDisk {
    /// None in a simulation.
    path: Option<PathBuf>,
    /// What the file says. None after a failed write, or in a new directory.
    is_on: Option<bool>,
    health: PartHealth,
}

pub fn path_in(state_dir: &Path) -> PathBuf {
    state_dir.join("locked-out")
}

impl LockoutFile {
    pub fn new(router: KeyRouter, health: &Health) -> Self {
        let health = health.register("lockout-file");
        let disk = Arc::new(Mutex::new(OnDisk { path: None, is_on: None, health }));
        Self { router, disk, logging: Arc::default() }
    }

    /// Takes effect at once, and returns when it is on disk. An error leaves it in effect.
    /// Only the log waits for `by`, since a user's name can be slow to find.
    pub async fn set(&self, on: bool, by: impl Future<Output = Actor>) -> RequestResult<Lockout> {
        let change = self.router.set_lockout(Lock::Command, on);
        let lockout = self.router.gate().lockout;
        let log = async {
            let Some(change) = change else { return };
            let _turn = self.logging.lock().await;
            let by = by.await;
            change.log(Some(&by), &format!(", set by {by}"));
        };
        let ((), saved) = tokio::join!(log, tokio::time::timeout(SAVE_TIMEOUT, self.save()));
        let saved = saved.unwrap_or_else(|_| Err(io::Error::other("the disk does not answer")));
        saved.map(|()| lockout).map_err(|error| {
            let state = if on { "on" } else { "off" };
            let message =
                format!("the lock-out is {state}, but a restart would undo that: {error}");
            ErrorKind::Unavailable.because(message)
        })
    }

    /// Sets the lock-out at the start, to what the file was found to say.
    pub(super) async fn restore(&self, path: PathBuf, is_on: bool) {
        let mut disk = self.disk.lock().await;
        (disk.path, disk.is_on) = (Some(path), Some(is_on));
        if let Some(change) = self.router.set_lockout(Lock::Command, is_on) {
            change.log(None, ", as it was before this start");
        }
    }

    /// Follows a changed `state_dir`. The old file goes only when the new one is written.
    pub(super) async fn move_to(&self, path: PathBuf) {
        let mut disk = self.disk.lock().await;
        let old = disk.path.replace(path);
        disk.is_on = None;
        drop(disk);
        if let (Ok(()), Some(old)) = (self.save().await, old) {
            let _ = off_loop(move || write(&old, false)).await;
        }
    }

    /// Writes the present state, unless the file has it already.
    pub(super) async fn save(&self) -> io::Result<()> {
        let mut disk = self.disk.clone().lock_owned().await;
        let is_on = self.router.gate().lockout.command;
        let Some(path) = disk.path.clone().filter(|_| disk.is_on != Some(is_on)) else {
            return Ok(());
        };
        off_loop(move || {
            let written = write(&path, is_on)
                .map_err(|error| io::Error::other(format!("{}: {error}", path.display())));
            disk.is_on = written.is_ok().then_some(is_on);
            match &written {
                Ok(()) => disk.health.set_working(),
                Err(error) => disk
                    .health
                    .warn(format!("a restart would undo this change of the lock-out: {error}")),
            }
            written
        })
        .await
    }
}

fn write(path: &Path, is_on: bool) -> io::Result<()> {
    let directory = path.parent().unwrap_or(Path::new("."));
    if is_on {
        fs::create_dir_all(directory)?;
        File::create(path)?.sync_all()?;
    } else {
        match fs::remove_file(path) {
            Err(error) if is_absent(&error) => return Ok(()),
            removed => removed?,
        }
    }
    // Whether a file exists is stored in its directory.
    File::open(directory)?.sync_all()
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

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
    pub fn new(file: LockoutFile) -> Self {
        Self { file, writing: JoinSet::new() }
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
