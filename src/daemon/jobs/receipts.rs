//! The receipts of the jobs that are with the engine, and of the latest that have ended.

use std::collections::{BTreeMap, VecDeque};
use std::time::{SystemTime, UNIX_EPOCH};

use ps2kbd_core::job::{JobId, JobOutcome, JobProgress, JobState, MAX_JOBS};
use ps2kbd_input::text::Places;
use tokio::sync::watch;
use tracing::{info, warn};

use super::handle::JobStatus;
use super::sequence::LatestJob;
use crate::daemon::log::{Actor, Event};
use crate::protocol::{ErrorKind, Receipt, RequestResult};
use crate::support::sync::drop_off_loop;

/// The limit for all jobs together, which is about 24 MiB. The size of its text bounds a job that
/// is alone.
pub const MAX_QUEUED_STEPS: usize = 2 << 20;
pub const KEPT_RECEIPTS: usize = 1024;

#[derive(Default)]
pub struct Receipts {
    /// Identifiers rise, so this is in the order of running.
    active: BTreeMap<JobId, ActiveJob>,
    ended: VecDeque<watch::Sender<JobStatus>>,
    pub latest: Option<LatestJob>,
    /// How many jobs have ended, by the name of their last state.
    outcomes: BTreeMap<&'static str, u64>,
}

struct ActiveJob {
    status: watch::Sender<JobStatus>,
    summary: JobSummary,
    by: Actor,
}

pub struct JobSummary {
    pub steps: usize,
    /// The character of the source at which the job begins.
    pub start: u32,
    pub total: u32,
    pub macro_name: Option<String>,
    pub places: Places,
}

impl Receipts {
    pub fn admit(&self, steps: usize) -> RequestResult<()> {
        let queued: usize = self.active.values().map(|job| job.summary.steps).sum();
        let limit = if self.active.len() >= MAX_JOBS {
            format!("{MAX_JOBS} jobs; try again when some have ended")
        } else if queued > 0 && queued + steps > MAX_QUEUED_STEPS {
            format!("{MAX_QUEUED_STEPS} key strokes; try again when some jobs have ended")
        } else {
            return Ok(());
        };
        Err(ErrorKind::QueueFull.because(format!("the queue is full: it takes {limit}")))
    }

    pub fn oldest_active(&self) -> Option<JobId> {
        self.active.keys().next().copied()
    }

    pub fn add(
        &mut self,
        id: JobId,
        summary: JobSummary,
        actor: &Actor,
    ) -> watch::Sender<JobStatus> {
        let JobSummary { start: sent, total, ref macro_name, .. } = summary;
        let length = format!("{total} character{}", if total == 1 { "" } else { "s" });
        let what = macro_name.as_ref().map_or(length, |it| format!("macro {it}"));
        info!(parent: &actor.span(), event = %Event::JobQueued, job = id, "job {id} from {actor}: {what}");
        let (by, macro_name) = (actor.receipt_name(), macro_name.clone());
        let (state, reason, queued_at, ended_at) = (JobState::Queued, None, now(), None);
        let (line, column) = (None, None);
        let receipt = Receipt {
            id,
            state,
            sent,
            total,
            reason,
            line,
            column,
            by,
            macro_name,
            queued_at,
            ended_at,
        };
        let status = JobStatus { receipt, has_begun: false, clients: 0, is_abandoned: false };
        let status = watch::Sender::new(status);
        self.active.insert(id, ActiveJob { status: status.clone(), summary, by: actor.clone() });
        status
    }

    pub fn follow(&self, id: JobId) -> Option<watch::Sender<JobStatus>> {
        let ended = || self.ended.iter().rfind(|status| status.borrow().receipt.id == id);
        self.active.get(&id).map(|job| &job.status).or_else(ended).cloned()
    }

    pub fn active(&self) -> impl ExactSizeIterator<Item = Receipt> {
        self.active.values().map(|job| job.status.borrow().receipt.clone())
    }

    pub fn ended(&self) -> impl Iterator<Item = Receipt> {
        self.ended.iter().map(|status| status.borrow().receipt.clone())
    }

    pub fn advance(&mut self, JobProgress { id, sent, has_begun }: JobProgress) {
        let Some(job) = self.active.get(&id) else { return };
        job.status.send_if_modified(|status| {
            let (receipt, now) =
                (&mut status.receipt, (JobState::Running, sent.max(job.summary.start), has_begun));
            let has_moved = (receipt.state, receipt.sent, status.has_begun) != now;
            (receipt.state, receipt.sent, status.has_begun) = now;
            has_moved
        });
    }

    pub fn end(&mut self, JobOutcome { id, state, reason, sent, has_typed }: JobOutcome) {
        let Some(ActiveJob { status, summary, by }) = self.active.remove(&id) else { return };
        let is_done = state == JobState::Done;
        // A text may end in characters that type nothing.
        let sent = if is_done { summary.total } else { sent.max(summary.start) };
        let place = summary.places.at(sent).filter(|_| !is_done);
        let (line, column) = place.map(|it| (it.line, it.column)).unzip();
        let queued = status.borrow().receipt.clone();
        let receipt = Receipt { state, reason, sent, line, column, ended_at: now(), ..queued };
        log_end(&receipt, &by);
        self.count(state);
        status.send_modify(|status| (status.receipt, status.has_begun) = (receipt, has_typed));
        if self.ended.len() == KEPT_RECEIPTS {
            self.ended.pop_front();
        }
        self.ended.push_back(status);
        if summary.places.entries() >= super::LARGE_JOB_STEPS {
            drop_off_loop(summary);
        }
    }

    pub fn count(&mut self, outcome: JobState) {
        *self.outcomes.entry(outcome.name()).or_default() += 1;
    }

    /// An outcome that has not happened is there too, as 0.
    pub fn outcomes(&self) -> BTreeMap<&'static str, u64> {
        let all = [JobState::Done, JobState::Refused, JobState::Interrupted, JobState::Uncertain];
        all.map(|state| (state.name(), 0)).into_iter().chain(self.outcomes.clone()).collect()
    }
}

/// `None` for a date before 1970, at which the formatter would panic.
fn now() -> Option<String> {
    let now = Some(SystemTime::now()).filter(|&now| now >= UNIX_EPOCH)?;
    Some(humantime::format_rfc3339_millis(now).to_string())
}

fn log_end(receipt: &Receipt, by: &Actor) {
    let (&Receipt { id: job, state, reason, .. }, by) = (receipt, by.span());
    if state == JobState::Done {
        return info!(parent: &by, event = %Event::JobEnded, job, %state, topic = %state, "{receipt}");
    }
    let place = receipt.stopped_at().map(|place| format!(" ({place})")).unwrap_or_default();
    let cause = reason.map(tracing::field::display);
    warn!(parent: &by, event = %Event::JobEnded, job, %state, topic = %state, cause, "{receipt}{place}");
}
