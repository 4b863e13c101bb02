//! The part that gives the job queue its two files in `state_dir`: the ids and the idempotency keys.

use std::path::{Path, PathBuf};

use tokio::task::JoinSet;

use super::JobQueue;
use crate::daemon::{Change, Part, PartError};
use crate::linux::board::BoardFacts;
use crate::support::sync::off_loop;

pub struct StoredJobs {
    jobs: JobQueue,
    simulate: bool,
    state_dir: Option<PathBuf>,
    /// Only the network and MQTT have idempotency keys.
    needs_keys: bool,
    keeping_ids: JoinSet<()>,
}

impl StoredJobs {
    pub fn new(jobs: JobQueue, simulate: bool) -> Self {
        jobs.0.ids.forget();
        Self { jobs, simulate, state_dir: None, needs_keys: false, keeping_ids: JoinSet::new() }
    }
}

impl Part for StoredJobs {
    const NAME: &str = "job-files";
    type Prepared = (PathBuf, bool);

    async fn prepare(&self, Change { new, .. }: Change<'_>) -> Result<Self::Prepared, PartError> {
        Ok((new.state_dir.clone(), new.http.is_some() || new.mqtt.is_some()))
    }

    async fn commit(&mut self, (state_dir, needs_keys): Self::Prepared) {
        self.needs_keys = needs_keys;
        if self.state_dir.replace(state_dir.clone()).as_ref() == Some(&state_dir) {
            return;
        }
        self.jobs.0.idempotency.keep_in(&state_dir);
        self.keeping_ids = JoinSet::new();
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        // A daemon that waits for its lines takes no job, so it uses up no ids.
        let needs_ids = self.keeping_ids.is_empty() && !self.jobs.0.router.gate().offline;
        if let Some(state_dir) = self.state_dir.clone().filter(|_| needs_ids) {
            self.keeping_ids.spawn(keep_ids(self.jobs.clone(), state_dir, self.simulate));
        }
        if self.needs_keys {
            self.jobs.0.idempotency.maintain();
        }
        Ok(())
    }

    async fn stop(&mut self) {
        self.keeping_ids.shutdown().await;
    }
}

async fn keep_ids(jobs: JobQueue, state_dir: PathBuf, simulate: bool) {
    let path = state_dir.join("job-ids");
    // Under the overlay that protects an SD card, each boot would find the same file again.
    let is_lost_at_reboot = move || {
        let folder = state_dir.canonicalize().unwrap_or(state_dir);
        BoardFacts::read(Path::new("/")).is_in_memory(&folder)
    };
    if !simulate && off_loop(is_lost_at_reboot).await {
        jobs.0.ids.use_random();
    } else {
        jobs.0.ids.keep_in(path).await;
    }
}
