//! Runs jobs in order, one key event at a time as the FIFO empties, so none can overrun.

mod playing;
mod run;
mod stopping;

use alloc::boxed::Box;
use alloc::collections::VecDeque;

use run::Run;

use super::Link;
use super::holders::Holders;
use crate::job::{Job, JobId, JobOutcome, JobState, MAX_JOBS, StopReason};
use crate::key::Key;
use crate::keyboard::{Disruption, Keyboard};
use crate::time::Instant;

/// What a job works with.
pub struct JobContext<'a> {
    pub keyboard: &'a mut Keyboard,
    pub holders: &'a mut Holders,
    pub fold: fn(Key) -> Key,
    pub now: Instant,
    /// A byte could start on the wire now.
    pub bus_is_clear: bool,
}

impl JobContext<'_> {
    fn is_ready(&self) -> bool {
        self.bus_is_clear && self.keyboard.is_ready()
    }
}

/// What the running job waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobWait {
    Time(Instant),
    Keyboard,
}

impl JobWait {
    pub fn deadline(self) -> Instant {
        if let Self::Time(time) = self { time } else { Instant::NEVER }
    }
}

pub struct JobRunner {
    waiting: VecDeque<Box<Job>>,
    running: Option<Run>,
    /// The pace carries over from one job to the next.
    next_press: Instant,
}

impl Default for JobRunner {
    fn default() -> Self {
        Self {
            waiting: VecDeque::with_capacity(MAX_JOBS),
            running: None,
            next_press: Instant::ZERO,
        }
    }
}

impl JobRunner {
    pub fn submit(&mut self, job: Box<Job>, link: &mut impl Link) {
        if self.waiting.len() < MAX_JOBS {
            self.waiting.push_back(job);
        } else {
            let ending = JobOutcome { id: job.id, state: JobState::Refused, reason: None, sent: 0 };
            link.job_ended(job, ending);
        }
    }

    pub fn is_idle(&self) -> bool {
        self.running.is_none() && self.waiting.is_empty()
    }

    /// A job that was told to stop is still finishing a character, and no other key may come between.
    pub fn is_finishing_character(&self) -> bool {
        self.running.as_ref().is_some_and(Run::is_finishing_character)
    }

    pub fn progress(&self) -> Option<(JobId, u32)> {
        self.running.as_ref().map(|run| (run.job.id, run.sent))
    }

    /// Stops one job, or all.
    pub fn stop(
        &mut self,
        which: Option<JobId>,
        reason: StopReason,
        context: &mut JobContext,
        link: &mut impl Link,
    ) {
        if let Some(run) =
            self.running.as_mut().filter(|run| which.is_none_or(|id| id == run.job.id))
        {
            run.ask_to_stop(reason, context);
        }
        self.drop_waiting(which, reason, link);
    }

    pub fn disrupt(
        &mut self,
        disruption: Disruption,
        context: &mut JobContext,
        link: &mut impl Link,
    ) {
        if let Some(reason) = self.running.as_mut().and_then(|run| run.disrupt(disruption, context))
        {
            self.drop_waiting(None, reason, link);
        }
    }

    fn drop_waiting(&mut self, which: Option<JobId>, reason: StopReason, link: &mut impl Link) {
        while let Some(index) =
            self.waiting.iter().position(|job| which.is_none_or(|id| id == job.id))
        {
            let Some(job) = self.waiting.remove(index) else { return };
            let ending = JobOutcome {
                id: job.id,
                state: JobState::Interrupted,
                reason: Some(reason),
                sent: 0,
            };
            link.job_ended(job, ending);
        }
    }

    pub fn poll(&mut self, context: &mut JobContext, link: &mut impl Link) -> JobWait {
        loop {
            let Some(run) = &mut self.running else {
                let Some(job) = self.waiting.pop_front() else {
                    return JobWait::Time(Instant::NEVER);
                };
                self.running = Some(Run::new(job, self.next_press, context));
                continue;
            };
            let outcome = run.poll(context);
            if let Some(reason) = run.take_failure() {
                self.drop_waiting(None, reason, link);
            }
            match outcome {
                Err(need) => return need,
                Ok(ending) => {
                    if let Some(run) = self.running.take() {
                        self.next_press = run.next_press;
                        link.job_ended(run.job, ending);
                    }
                }
            }
        }
    }
}
