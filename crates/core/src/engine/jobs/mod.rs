//! Runs jobs in order. A job gives the keyboard one key event at a time, as the FIFO empties, so it
//! cannot overrun and knows exactly how much it has sent.
//!
//! A job is first `running`, and then `closing`. While it runs, `steps` turns each step into a few
//! key operations, `typist` plays those on the keyboard, and `delivery` counts what the host has had.

mod closing;
mod context;
mod delivery;
mod running;
mod steps;
#[cfg(test)]
mod tests;
mod typist;

use alloc::boxed::Box;
use alloc::collections::VecDeque;

use closing::ClosingJob;
use context::DisruptionEffect;
pub use context::{JobContext, JobWait};
use running::{JobEnd, RunningJob};

use super::Link;
use crate::job::{Job, JobId, JobOutcome, JobProgress, JobState, MAX_JOBS, StopReason};
use crate::keyboard::Disruption;
use crate::time::Instant;

#[expect(clippy::large_enum_variant, reason = "the realtime thread cannot allocate a box")]
enum CurrentJob {
    Running(RunningJob),
    Closing(ClosingJob),
}

pub struct JobRunner {
    waiting: VecDeque<Box<Job>>,
    current: Option<CurrentJob>,
    /// When the next job may press its first key. The pace carries over from the job before.
    next_press: Instant,
    /// The earliest `begin_by` of the waiting jobs, or a time before that.
    next_begin_by: Instant,
    /// The latest job that stopped after its first key.
    last_cut_off: Option<JobId>,
}

impl Default for JobRunner {
    fn default() -> Self {
        Self {
            waiting: VecDeque::with_capacity(MAX_JOBS),
            current: None,
            next_press: Instant::ZERO,
            next_begin_by: Instant::NEVER,
            last_cut_off: None,
        }
    }
}

impl JobRunner {
    pub fn submit(&mut self, job: Box<Job>, link: &mut impl Link) {
        let untyped = JobOutcome::untyped(job.id, StopReason::EarlierJobStopped);
        if job.terms.queued_behind.is_some_and(|oldest| Some(oldest) <= self.last_cut_off) {
            link.job_ended(job, untyped);
        } else if self.waiting.len() < MAX_JOBS {
            self.next_begin_by = self.next_begin_by.min(job.terms.begin_by);
            self.waiting.push_back(job);
        } else {
            link.job_ended(job, JobOutcome { state: JobState::Refused, reason: None, ..untyped });
        }
    }

    pub fn is_idle(&self) -> bool {
        self.current.is_none() && self.waiting.is_empty()
    }

    /// Whether a job that was told to stop is still finishing a character. No other key may come
    /// between.
    pub fn is_finishing_character(&self) -> bool {
        matches!(&self.current, Some(CurrentJob::Running(job)) if job.typist.is_finishing_character())
    }

    pub fn progress(&self) -> Option<JobProgress> {
        self.current.as_ref().map(|current| match current {
            CurrentJob::Running(job) => job.progress(),
            CurrentJob::Closing(job) => {
                let JobOutcome { id, sent, has_typed, .. } = job.outcome;
                JobProgress { id, sent, has_begun: has_typed }
            }
        })
    }

    /// Does all that the jobs can do now, and returns what they wait for.
    pub fn poll(&mut self, context: &mut JobContext, link: &mut impl Link) -> JobWait {
        self.drop_late_jobs(context.now, link);
        loop {
            match &mut self.current {
                None if !context.may_start => return JobWait::NOTHING,
                None => {
                    let Some(job) = self.waiting.pop_front() else { return JobWait::NOTHING };
                    let job = RunningJob::new(job, self.next_press, context);
                    self.current = Some(CurrentJob::Running(job));
                }
                Some(CurrentJob::Running(job)) => match job.poll(context) {
                    Err(wait) => return wait,
                    Ok(end) => self.close(end, context, link),
                },
                Some(CurrentJob::Closing(job)) => match job.poll(context) {
                    Err(wait) => return wait,
                    Ok(outcome) => self.hand_back(outcome, link),
                },
            }
        }
    }

    /// Stops one job, or all.
    pub fn stop(
        &mut self,
        which: Option<JobId>,
        reason: StopReason,
        context: &mut JobContext,
        link: &mut impl Link,
    ) {
        self.drop_waiting(which, reason, link);
        if let Some(CurrentJob::Running(job)) = &mut self.current
            && job.steps.job.is_stopped_by(which, reason)
            && let Some(end) = job.request_stop(reason, context)
        {
            self.close(end, context, link);
        }
    }

    pub fn disrupt(
        &mut self,
        disruption: Disruption,
        context: &mut JobContext,
        link: &mut impl Link,
    ) {
        let effect = match &mut self.current {
            None => DisruptionEffect::None,
            Some(CurrentJob::Running(job)) => job.disrupt(disruption, context),
            Some(CurrentJob::Closing(job)) => job.disrupt(disruption, context),
        };
        let reason = stop_reason(disruption);
        match effect {
            DisruptionEffect::None => {}
            DisruptionEffect::StopWaitingJobs => self.drop_waiting(None, reason, link),
            DisruptionEffect::StopAllJobs => self.close(JobEnd::Disrupted(reason), context, link),
        }
    }

    /// Turns the running job into a closing one.
    fn close(&mut self, end: JobEnd, context: &mut JobContext, link: &mut impl Link) {
        self.current = self.current.take().map(|current| match current {
            CurrentJob::Running(job) => {
                self.next_press = job.typist.next_press;
                CurrentJob::Closing(job.close(end, context))
            }
            closing @ CurrentJob::Closing(_) => closing,
        });
        if let JobEnd::Failed(reason) | JobEnd::Disrupted(reason) = end {
            self.drop_waiting(None, reason, link);
        }
        if let Some(CurrentJob::Closing(job)) = &self.current {
            self.stop_jobs_behind(job.outcome, link);
        }
    }

    /// Stops the waiting jobs if this one is cut off, as they must not add their keys to its half a
    /// line.
    fn stop_jobs_behind(&mut self, outcome: JobOutcome, link: &mut impl Link) {
        if outcome.is_cut_off() && self.last_cut_off.replace(outcome.id) != Some(outcome.id) {
            self.drop_waiting(None, StopReason::EarlierJobStopped, link);
        }
    }

    fn hand_back(&mut self, outcome: JobOutcome, link: &mut impl Link) {
        // A job can still fail while it closes.
        self.stop_jobs_behind(outcome, link);
        if let Some(CurrentJob::Closing(job)) = self.current.take() {
            link.job_ended(job.job, outcome);
        }
    }

    fn drop_late_jobs(&mut self, now: Instant, link: &mut impl Link) {
        if now >= self.next_begin_by {
            self.drop_waiting_if(|job| now >= job.terms.begin_by, StopReason::TooLate, link);
            let times = self.waiting.iter().map(|job| job.terms.begin_by);
            self.next_begin_by = times.min().unwrap_or(Instant::NEVER);
        }
    }

    fn drop_waiting(&mut self, which: Option<JobId>, reason: StopReason, link: &mut impl Link) {
        self.drop_waiting_if(|job| job.is_stopped_by(which, reason), reason, link);
    }

    fn drop_waiting_if(
        &mut self,
        is_dropped: impl Fn(&Job) -> bool,
        reason: StopReason,
        link: &mut impl Link,
    ) {
        while let Some(index) = self.waiting.iter().position(|job| is_dropped(job))
            && let Some(job) = self.waiting.remove(index)
        {
            let outcome = JobOutcome::untyped(job.id, reason);
            link.job_ended(job, outcome);
        }
    }
}

fn stop_reason(disruption: Disruption) -> StopReason {
    match disruption {
        Disruption::LedsSet | Disruption::KeysChanged => StopReason::HostChangedSettings,
        Disruption::KeysDropped => StopReason::HostFlushed,
        Disruption::LongInhibit => StopReason::HostNotListening,
        Disruption::Disabled => StopReason::HostDisabled,
        Disruption::Reset => StopReason::HostReset,
        Disruption::CommandLost | Disruption::UncertainKey => StopReason::Stalled,
    }
}
