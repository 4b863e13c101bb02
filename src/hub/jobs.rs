//! The queue of jobs as clients see it, and their receipts.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use ps2kbd_config::Config;
use ps2kbd_core::engine::Command;
use ps2kbd_core::job::{JobId, JobOutcome, JobState, MAX_JOBS, StopReason};
use ps2kbd_input::text::{self, JobRequest, Plan};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use super::{Hub, Refusal, State};

/// In all jobs together, about 24 MiB. A single job is bounded by the size of its text instead.
pub(super) const MAX_QUEUED_STEPS: usize = 2 << 20;
pub(super) const KEPT_RECEIPTS: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    /// It may quote the job's text, so it is never logged.
    #[error(transparent)]
    Invalid(#[from] text::TextError),
    #[error(transparent)]
    Refused(#[from] Refusal),
}

/// How far a job has got.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Receipt {
    pub id: JobId,
    pub state: JobState,
    /// Characters whose keys left on the wire: the offset from which to go on.
    pub sent: u32,
    pub total: u32,
    pub reason: Option<StopReason>,
    /// Who sent the job.
    pub by: String,
}

impl Receipt {
    pub fn has_ended(&self) -> bool {
        !matches!(self.state, JobState::Queued | JobState::Running)
    }
}

impl std::fmt::Display for Receipt {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { id, state, sent, total, .. } = self;
        write!(formatter, "job {id} {state}, {sent} of {total} characters sent")?;
        self.reason.map_or(Ok(()), |reason| write!(formatter, ": {}", reason.explanation()))
    }
}

pub struct JobHandle {
    hub: Hub,
    receipt: watch::Receiver<Receipt>,
    stops_on_drop: bool,
}

#[derive(Default)]
pub(super) struct Jobs {
    /// With the engine. Identifiers rise, so this is in the order of running.
    active: BTreeMap<JobId, Active>,
    ended: VecDeque<Receipt>,
    last_id: JobId,
}

struct Active {
    receipt: watch::Sender<Receipt>,
    steps: usize,
    /// Where in its source the job begins.
    start: u32,
}

impl Hub {
    /// Whether a job would be refused now, whatever its size. Ask before the work of planning it.
    pub fn admits_job(&self) -> Result<(), Refusal> {
        self.state().admit_job(0)
    }

    /// Sets the configuration by which jobs are planned.
    pub fn configure(&self, config: Arc<Config>) {
        self.change(|state| state.config = config);
    }

    /// Plans a job off the event loop and queues it, in the order of the calls.
    pub async fn enqueue(&self, request: JobRequest, by: &str) -> Result<JobHandle, Rejection> {
        self.admits_job()?;
        let turn = self.0.planning.clone().lock_owned().await;
        // About a stroke for each character: a plan that is made only to be refused is costly.
        let source = request.text.as_ref().or(request.script.as_ref());
        let characters = source.map_or(0, |source| source.chars().count());
        self.state().admit_job(characters.saturating_sub(request.start as usize))?;
        let config = self.state().config.clone();
        // The turn goes with the work, which runs on even if the caller is dropped.
        let planned =
            tokio::task::spawn_blocking(move || (config.typing.plan(&request), turn)).await;
        let (plan, _turn) = planned.map_err(|_| Refusal::Stopping)?;
        Ok(self.submit(plan?, by)?)
    }

    /// Queues a job. `by` names its sender, for the log and the receipt.
    pub fn submit(&self, plan: Plan, by: &str) -> Result<JobHandle, Refusal> {
        let total = plan.total;
        let queued = self.change(|state| {
            state.admit_job(plan.steps.len())?;
            let (id, receipt) = state.jobs.add(&plan, by);
            state.commands.send(Command::Submit(plan.into_job(id)));
            Ok((id, receipt))
        });
        let (id, receipt) = queued?;
        tracing::info!("job {id} from {}: {total} characters", by.escape_debug());
        Ok(JobHandle { hub: self.clone(), receipt, stops_on_drop: false })
    }

    /// A job that is queued, running, or among the latest to have ended.
    pub fn job(&self, id: JobId) -> Option<JobHandle> {
        let jobs = &self.state().jobs;
        let receipt = match jobs.active.get(&id) {
            Some(job) => job.receipt.subscribe(),
            None => watch::channel(jobs.ended.iter().find(|receipt| receipt.id == id)?.clone()).1,
        };
        Some(JobHandle { hub: self.clone(), receipt, stops_on_drop: false })
    }

    /// The jobs that `job` knows, oldest first.
    pub fn receipts(&self) -> Vec<Receipt> {
        let jobs = &self.state().jobs;
        jobs.ended.iter().cloned().chain(jobs.list()).collect()
    }

    /// Stops all jobs and releases every injected key. Returns how many jobs there were.
    pub fn cancel_all(&self) -> usize {
        self.change(|state| {
            state.stop_injecting(StopReason::Cancelled);
            state.jobs.active.len()
        })
    }

    /// Returns once no job is queued or running.
    pub async fn jobs_ended(&self) {
        self.until(|state| state.jobs.is_idle()).await;
    }
}

impl JobHandle {
    /// Ties the job to a client, whose death then stops it.
    pub fn stop_on_drop(mut self) -> Self {
        self.stops_on_drop = true;
        self
    }

    pub fn receipt(&self) -> Receipt {
        self.receipt.borrow().clone()
    }

    /// Waits for progress. Returns at once if the job has ended.
    pub async fn changed(&mut self) -> Receipt {
        let _ = self.receipt.changed().await;
        self.receipt()
    }

    pub async fn finished(&mut self) -> Receipt {
        let _ = self.receipt.wait_for(Receipt::has_ended).await;
        self.receipt()
    }

    /// Asks for this job alone to stop. `finished` tells where it did.
    pub fn cancel(&self) {
        self.stop(StopReason::Cancelled);
    }

    fn stop(&self, reason: StopReason) {
        let receipt = self.receipt();
        if !receipt.has_ended() {
            self.hub.state().commands.send(Command::Stop { job: Some(receipt.id), reason });
        }
    }
}

impl Drop for JobHandle {
    fn drop(&mut self) {
        if self.stops_on_drop {
            self.stop(StopReason::ClientGone);
        }
    }
}

impl State {
    fn admit_job(&self, steps: usize) -> Result<(), Refusal> {
        self.admit_injected()?;
        let queued: usize = self.jobs.active.values().map(|job| job.steps).sum();
        if self.jobs.active.len() >= MAX_JOBS {
            Err(Refusal::TooManyJobs)
        } else if queued > 0 && queued + steps > MAX_QUEUED_STEPS {
            Err(Refusal::TooManySteps)
        } else {
            Ok(())
        }
    }

    pub(super) fn stop_injecting(&mut self, reason: StopReason) {
        if !self.jobs.is_idle() {
            self.commands.send(Command::Stop { job: None, reason });
        }
        self.sources.release_injected(&mut self.commands);
    }
}

impl Jobs {
    pub fn is_idle(&self) -> bool {
        self.active.is_empty()
    }

    pub fn list(&self) -> impl Iterator<Item = Receipt> {
        self.active.values().map(|job| job.receipt.borrow().clone())
    }

    fn add(&mut self, plan: &Plan, by: &str) -> (JobId, watch::Receiver<Receipt>) {
        let (steps, sent, total) = (plan.steps.len(), plan.start, plan.total);
        self.last_id += 1;
        let (id, by) = (self.last_id, by.to_owned());
        let queued = Receipt { id, state: JobState::Queued, sent, total, reason: None, by };
        let (receipt, receiver) = watch::channel(queued);
        self.active.insert(id, Active { receipt, steps, start: sent });
        (id, receiver)
    }

    pub fn advance(&mut self, id: JobId, sent: u32) {
        let Some(job) = self.active.get(&id) else { return };
        job.receipt.send_if_modified(|receipt| {
            let sent = sent.max(job.start);
            let moved = (receipt.state, receipt.sent) != (JobState::Running, sent);
            (receipt.state, receipt.sent) = (JobState::Running, sent);
            moved
        });
    }

    pub fn end(&mut self, JobOutcome { id, state, reason, sent }: JobOutcome) {
        let Some(job) = self.active.remove(&id) else { return };
        let before = job.receipt.borrow().clone();
        let sent = sent.max(job.start);
        let mut receipt = Receipt { state, reason, sent, ..before };
        if state == JobState::Done {
            // A source may end in characters that type nothing.
            receipt.sent = receipt.total;
            tracing::info!("{receipt}");
        } else {
            tracing::warn!("{receipt}");
        }
        job.receipt.send_replace(receipt.clone());
        if self.ended.len() == KEPT_RECEIPTS {
            self.ended.pop_front();
        }
        self.ended.push_back(receipt);
    }
}
