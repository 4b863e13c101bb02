//! The file `readers.json`, and the part that keeps it in step with the readers' memory.

use std::collections::BTreeSet;
use std::io::ErrorKind::{NotADirectory, NotFound, PermissionDenied};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use ps2kbd_config::files;
use tokio::task::JoinSet;

use super::memory::Memory;
use crate::daemon::{Change, Health, Part, PartError, PartHealth};
use crate::support::files::write_private;
use crate::support::sync::{lock, off_loop};

const FILE_NAME: &str = "readers.json";
/// The most entries, with the longest paths, need less.
const MAX_FILE_BYTES: usize = 4 << 20;
/// A reading, or a daemon that stops, waits this long for the disk.
const SAVE_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub struct StoredMemory {
    state: Arc<Mutex<State>>,
    /// Held during each write, so the last write has the latest state.
    writing: Arc<tokio::sync::Mutex<()>>,
    health: Arc<PartHealth>,
}

pub struct State {
    pub memory: Memory,
    /// None until a configuration has a reader.
    path: Option<PathBuf>,
}

impl StoredMemory {
    pub fn new(health: &Health) -> Self {
        let state = Arc::new(Mutex::new(State { memory: Memory::default(), path: None }));
        let health = health.register(ReadersFile::NAME).into();
        Self { state, writing: Arc::default(), health }
    }

    pub fn lock(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// Returns when the file has every change, or the disk has failed or is too slow.
    pub async fn save(&self) {
        let _ = tokio::time::timeout(SAVE_TIMEOUT, self.write_changes()).await;
    }

    async fn write_changes(&self) {
        let turn = self.writing.clone().lock_owned().await;
        let Some((path, contents)) = self.lock().take_changes() else { return };
        let this = self.clone();
        off_loop(move || {
            let _turn = turn;
            match write_private(&path, contents.as_bytes()) {
                Ok(()) => this.health.set_working(),
                Err(error) => {
                    this.lock().memory.has_unsaved_change = true;
                    this.health.report(format!(
                        "cannot write {}, so a restart may type the last reading again: {error}",
                        path.display()
                    ));
                }
            }
        })
        .await;
    }
}

impl State {
    fn take_changes(&mut self) -> Option<(PathBuf, String)> {
        let path = self.path.as_ref().filter(|_| self.memory.has_unsaved_change)?;
        self.memory.has_unsaved_change = false;
        Some((path.clone(), self.memory.to_file()))
    }
}

pub struct ReadersFile {
    stored: StoredMemory,
    writing: JoinSet<()>,
}

pub struct PreparedFile {
    path: PathBuf,
    sources: BTreeSet<String>,
    /// What the file holds, if it has not been read before.
    found: Option<Result<Memory, String>>,
}

impl ReadersFile {
    pub fn new(stored: StoredMemory) -> Self {
        Self { stored, writing: JoinSet::new() }
    }
}

impl Part for ReadersFile {
    const NAME: &str = "readers-file";
    /// None if there are no readers.
    type Prepared = Option<PreparedFile>;

    async fn prepare(&self, Change { new, .. }: Change<'_>) -> Result<Self::Prepared, PartError> {
        let sources: BTreeSet<_> = new.readers().map(|reader| reader.source.clone()).collect();
        if sources.is_empty() {
            return Ok(None);
        }
        let (path, is_first) = (new.state_dir.join(FILE_NAME), self.stored.lock().path.is_none());
        let prepare = move || PreparedFile { found: is_first.then(|| read(&path)), path, sources };
        Ok(Some(off_loop(prepare).await))
    }

    async fn commit(&mut self, prepared: Self::Prepared) {
        let Some(PreparedFile { path, sources, found }) = prepared else { return };
        let mut state = self.stored.lock();
        match found {
            Some(Ok(memory)) => state.memory = memory,
            Some(Err(cause)) => {
                state.memory.is_incomplete = true;
                self.stored.health.report(format!(
                    "{}: {cause}; a reader with repeats = false skips its first reading",
                    path.display()
                ));
            }
            None => state.memory.has_unsaved_change |= state.path.as_ref() != Some(&path),
        }
        (state.path, state.memory.sources_in_use) = (Some(path), sources);
    }

    /// Writes the changes that no reading waits for, and tries a failed write again.
    async fn maintain(&mut self) -> Result<(), PartError> {
        while self.writing.try_join_next().is_some() {}
        if self.writing.is_empty() && self.stored.lock().memory.has_unsaved_change {
            let stored = self.stored.clone();
            self.writing.spawn(async move { stored.write_changes().await });
        }
        Ok(())
    }

    async fn stop(&mut self) {
        self.stored.save().await;
    }
}

fn read(path: &Path) -> Result<Memory, String> {
    match files::read(path, MAX_FILE_BYTES) {
        Ok(bytes) => Memory::from_file(&bytes).ok_or_else(|| "it is damaged".to_owned()),
        // The file of another user, such as the service, says nothing of a simulation's readings.
        Err(error) if matches!(error.kind(), NotFound | NotADirectory | PermissionDenied) => {
            Ok(Memory::default())
        }
        Err(error) => Err(error.to_string()),
    }
}
