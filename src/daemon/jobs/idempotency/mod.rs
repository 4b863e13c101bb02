//! Idempotency keys: a request that is sent again never types again, even after a restart.

mod file;
mod table;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ps2kbd_core::job::JobId;
pub use table::Claim;
use table::IdempotencyTable;
use tokio::sync::{Mutex, OwnedMutexGuard};

use super::JobHandle;
use crate::daemon::Health;
use crate::protocol::{ErrorKind, RequestResult};
use crate::support::sync::{lock, off_loop};

/// A job that has waited this long for the disk is refused, so that it is not typed late.
const MAX_DELAY: Duration = Duration::from_secs(20);

type SharedTable = Arc<Mutex<IdempotencyTable>>;

/// The keys are kept only in memory until `keep_in` names a folder.
pub struct IdempotencyKeys {
    health: Health,
    table: std::sync::Mutex<SharedTable>,
}

impl IdempotencyKeys {
    pub fn new(health: &Health) -> Self {
        Self { health: health.clone(), table: open(None, health).into() }
    }

    /// This does not wait for the disk.
    pub fn keep_in(&self, state_dir: &Path) {
        *lock(&self.table) = open(Some(state_dir), &self.health);
    }

    /// Reads the file at first, and then lets the keys age. It does not wait.
    pub fn maintain(&self) {
        if let Ok(mut table) = lock(&self.table).clone().try_lock_owned()
            && table.should_synchronise(Instant::now())
        {
            // A failure is reported in the status.
            tokio::task::spawn_blocking(move || drop(table.synchronise(Instant::now())));
        }
    }

    pub async fn take_turn(&self, claim: Claim) -> RequestResult<ClaimTurn> {
        let (since, table) = (Instant::now(), lock(&self.table).clone());
        let mut table = table.lock_owned().await;
        if table.is_unread() {
            table = off_loop(move || table.load(Instant::now()).map(|()| table)).await?;
        }
        Ok(ClaimTurn { table: Some(table), claim, since, is_stored: false })
    }
}

fn open(state_dir: Option<&Path>, health: &Health) -> SharedTable {
    let health = health.register("idempotency-keys");
    Arc::new(Mutex::new(IdempotencyTable::new(state_dir, health, Instant::now())))
}

/// One request's use of the table. Requests take turns, so a retry that overtakes its original finds it.
/// If this is dropped before `keep`, the key is free again.
pub struct ClaimTurn {
    /// None only while this is dropped.
    table: Option<OwnedMutexGuard<IdempotencyTable>>,
    pub claim: Claim,
    since: Instant,
    is_stored: bool,
}

impl ClaimTurn {
    /// The job that this claim has already started, if any.
    pub fn first_job(&self) -> RequestResult<Option<JobId>> {
        self.table.as_ref().map_or(Ok(None), |table| table.find(&self.claim))
    }

    /// Returns when the key is on disk, which must be before the job's first key stroke.
    pub async fn store(mut self) -> RequestResult<Self> {
        let (stored, turn) = off_loop(move || {
            let stored = self.table.as_mut().map(|it| it.store(&self.claim, Instant::now()));
            self.is_stored = matches!(stored, Some(Ok(())));
            (stored, self)
        })
        .await;
        stored.transpose()?;
        if turn.since.elapsed() >= MAX_DELAY {
            let message = format!("storing the {} took too long; try again", turn.claim.name);
            return Err(ErrorKind::Unavailable.because(message));
        }
        Ok(turn)
    }

    /// The key belongs to this job from now on, unless the job is withdrawn.
    pub fn keep(mut self, mut job: JobHandle) {
        let Some(mut table) = self.table.take() else { return };
        let (claim, id) = (self.claim.clone(), job.receipt().id);
        table.set_job(&claim, id);
        let table = OwnedMutexGuard::mutex(&table).clone();
        tokio::spawn(async move {
            job.finished().await;
            if job.is_withdrawn() {
                let mut table = table.lock_owned().await;
                // A retry may have come first, and given the key a new job.
                if table.find(&claim) == Ok(Some(id)) {
                    off_loop(move || table.forget(&claim, Instant::now())).await;
                }
            }
        });
    }
}

impl Drop for ClaimTurn {
    fn drop(&mut self) {
        if let Some(mut table) = self.table.take().filter(|_| self.is_stored)
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let claim = self.claim.clone();
            runtime.spawn_blocking(move || table.forget(&claim, Instant::now()));
        }
    }
}
