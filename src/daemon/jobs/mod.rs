//! The job queue: it plans jobs, hands them to the router and keeps their receipts.

mod handle;
mod idempotency;
mod ids;
mod planning;
mod receipts;
mod sequence;
mod stored;
mod submission;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

pub use handle::{JobHandle, Tie};
pub use idempotency::Claim;
use idempotency::IdempotencyKeys;
use ids::JobIds;
use ps2kbd_core::engine::Snapshot;
use ps2kbd_core::job::{Job, JobId, JobOutcome, JobProgress, StopReason};
use ps2kbd_core::key::KeySet;
use ps2kbd_input::text::TypingSettings;
#[cfg(test)]
pub(super) use receipts::KEPT_RECEIPTS;
#[cfg(test)]
pub(super) use receipts::MAX_QUEUED_STEPS;
use receipts::Receipts;
pub(super) use stored::StoredJobs;
pub use submission::{Submission, Work};

use super::macros::MacroLibrary;
use super::router::KeyRouter;
use crate::daemon::part::health::Health;
use crate::daemon::wire::keyboard_state::KeyboardState;
use crate::protocol::Receipt;
use crate::support::sync::{drop_off_loop, lock};

/// From about this size, freeing a job is a system call.
const LARGE_JOB_STEPS: usize = 8192;

#[derive(Clone)]
pub struct JobQueue(Arc<QueueState>);

struct QueueState {
    router: KeyRouter,
    keyboard: KeyboardState,
    macros: MacroLibrary,
    receipts: Mutex<Receipts>,
    ids: JobIds,
    idempotency: IdempotencyKeys,
    typing: Mutex<Arc<TypingSettings>>,
    /// Held while a job is planned, which bounds the memory. Its waiters are served in order.
    planning: Arc<tokio::sync::Mutex<()>>,
}

impl JobQueue {
    pub(super) fn new(
        router: KeyRouter,
        keyboard: KeyboardState,
        macros: MacroLibrary,
        typing: Arc<TypingSettings>,
        health: &Health,
    ) -> Self {
        let (receipts, planning) = Default::default();
        Self(Arc::new(QueueState {
            router,
            keyboard,
            macros,
            receipts,
            ids: JobIds::in_memory(),
            idempotency: IdempotencyKeys::new(health),
            typing: Mutex::new(typing),
            planning,
        }))
    }

    pub(super) fn configure(&self, typing: Arc<TypingSettings>) {
        *lock(&self.0.typing) = typing;
    }

    /// The layouts and defaults in force.
    pub fn typing(&self) -> Arc<TypingSettings> {
        lock(&self.0.typing).clone()
    }

    /// The keys that are down, or none while a macro runs. Whoever watched them could read it.
    pub fn visible_keys(&self, snapshot: &Snapshot) -> KeySet {
        let job = snapshot.job.and_then(|job| self.find(job.id));
        let is_macro = job.is_some_and(|job| job.receipt().macro_name.is_some());
        if is_macro { KeySet::default() } else { snapshot.held }
    }

    /// How many jobs have ended in each state, since the daemon's start.
    pub fn outcomes(&self) -> BTreeMap<&'static str, u64> {
        lock(&self.0.receipts).outcomes()
    }

    /// A job that is queued, running, or among the latest to have ended.
    pub fn find(&self, id: JobId) -> Option<JobHandle> {
        let status = lock(&self.0.receipts).follow(id)?;
        Some(JobHandle::new(self.0.router.clone(), status))
    }

    /// The running job, then the queued ones.
    pub fn active_receipts(&self) -> Vec<Receipt> {
        lock(&self.0.receipts).active().collect()
    }

    /// How many jobs are running or queued.
    pub fn active_count(&self) -> usize {
        lock(&self.0.receipts).active().len()
    }

    /// The jobs that `find` knows, oldest first.
    pub fn all_receipts(&self) -> Vec<Receipt> {
        let receipts = lock(&self.0.receipts);
        receipts.ended().chain(receipts.active()).collect()
    }

    /// Stops all jobs and releases every injected key. Returns the jobs that there were.
    pub fn cancel_all(&self) -> Vec<JobHandle> {
        let jobs = self.active_jobs();
        self.0.router.stop_injecting(StopReason::Cancelled);
        jobs
    }

    /// Returns once the jobs that are active now have ended.
    pub async fn all_ended(&self) {
        for mut job in self.active_jobs() {
            job.finished().await;
        }
    }

    pub(super) fn advance(&self, progress: JobProgress) {
        lock(&self.0.receipts).advance(progress);
    }

    /// Takes a job back from the engine.
    pub(super) fn end(&self, job: Box<Job>, outcome: JobOutcome) {
        // First, so that whoever gets the receipt can press a key at once.
        self.0.router.job_ended(outcome);
        let mut receipts = lock(&self.0.receipts);
        if let Some(latest) = receipts.latest.as_mut().filter(|it| it.id == outcome.id) {
            latest.host_resets = Some(self.host_resets());
        }
        receipts.end(outcome);
        drop(receipts);
        free(job);
    }

    fn host_resets(&self) -> u64 {
        self.0.keyboard.snapshot().counters.host_resets
    }

    fn active_jobs(&self) -> Vec<JobHandle> {
        self.active_receipts().iter().filter_map(|receipt| self.find(receipt.id)).collect()
    }
}

fn free(job: Box<Job>) {
    if job.steps.capacity() >= LARGE_JOB_STEPS {
        drop_off_loop(job);
    }
}
