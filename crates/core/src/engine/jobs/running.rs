//! A job that is playing its steps, and what makes it end.

use alloc::boxed::Box;

use super::closing::{ClosingJob, LastPress};
use super::context::{DisruptionEffect, Halt, JobContext, JobWait};
use super::steps::{MAX_HOLD, StepReader};
use super::typist::Typist;
use crate::job::{Job, JobOutcome, JobProgress, JobState, StopReason};
use crate::keyboard::{Disruption, LONG_INHIBIT};
use crate::time::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobEnd {
    Finished,
    /// The job ends early. If it has typed nothing, the jobs behind it still run.
    Stopped(StopReason),
    /// The job ends early, and takes the jobs behind it along. They may rely on what it was to do.
    Failed(StopReason),
    /// Like `Failed`, and the host may not get the rest of a press that has begun.
    Disrupted(StopReason),
}

impl JobEnd {
    fn reason(self) -> Option<StopReason> {
        match self {
            Self::Finished => None,
            Self::Stopped(reason) | Self::Failed(reason) | Self::Disrupted(reason) => Some(reason),
        }
    }
}

pub struct RunningJob {
    pub steps: StepReader,
    pub typist: Typist,
    /// Since when the job has waited for the keyboard without getting any further.
    blocked_since: Option<Instant>,
    /// A press has gone out, or a step that takes time has started.
    has_begun: bool,
    /// The job found the PC up, so it is meant for the program that ran then, and for no later boot.
    is_for_this_boot: bool,
}

impl RunningJob {
    pub fn new(job: Box<Job>, next_press: Instant, context: &JobContext) -> Self {
        Self {
            has_begun: false,
            is_for_this_boot: context.host_is_up() && !job.terms.is_for_start,
            steps: StepReader::new(job, context.keyboard.host_is_starting()),
            typist: Typist::new(next_press),
            blocked_since: None,
        }
    }

    pub fn progress(&self) -> JobProgress {
        let sent = self.typist.delivered.characters;
        JobProgress { id: self.steps.job.id, sent, has_begun: self.has_begun }
    }

    /// When the job must have begun. `NEVER` if it has, or if it may wait as long as it likes.
    fn begin_by(&self) -> Instant {
        if self.has_begun { Instant::NEVER } else { self.steps.job.terms.begin_by }
    }

    /// Does all that can be done now. Returns how the job has ended, or else what it waits for.
    pub fn poll(&mut self, context: &mut JobContext) -> Result<JobEnd, JobWait> {
        loop {
            if self.typist.has_sent_press(context) {
                self.has_begun = true;
            } else if context.now >= self.begin_by() {
                self.typist.request_stop(StopReason::TooLate, context.now);
            }
            if let Some(end) = self.due_stop(context) {
                return Ok(end);
            }
            match self.advance(context) {
                Ok(()) => self.blocked_since = None,
                Err(Halt::Finished) => return Ok(JobEnd::Finished),
                Err(Halt::Failed(reason)) => return Ok(self.failure(reason)),
                Err(Halt::Wait(JobWait::Keyboard)) if self.has_waited_too_long(context.now) => {
                    return Ok(self.failure(StopReason::HostNotListening));
                }
                Err(Halt::Wait(wait)) => return Err(wait),
            }
        }
    }

    /// Plays one key operation, or reads one step.
    fn advance(&mut self, context: &mut JobContext) -> Result<(), Halt> {
        if self.typist.pending_press.is_some() {
            // A tap that is still unsent when the next is due is dropped. Otherwise it could reach
            // the PC long after the step's time.
            let is_late_tap = self.steps.is_repeating() && context.now >= self.typist.next_press;
            if !(is_late_tap && self.typist.withdraw_press(context)) {
                return Err(JobWait::Keyboard.into());
            }
        }
        self.typist.wait_for_pause(context.now)?;
        if self.typist.has_ops() {
            return self.typist.play_next_op(context);
        }
        let step = self.steps.current().ok_or(Halt::Finished)?;
        self.has_begun |= step.action.takes_time();
        self.steps.read(step, &mut self.typist, context)
    }

    /// How the job ends for this reason. One that has typed nothing leaves the PC as it was, so the
    /// next job may try. A time-out is the exception: the PC is not where the script expected it.
    fn failure(&self, reason: StopReason) -> JobEnd {
        if self.typist.has_typed || reason == StopReason::TimedOut {
            JobEnd::Failed(reason)
        } else {
            JobEnd::Stopped(reason)
        }
    }

    fn has_waited_too_long(&mut self, now: Instant) -> bool {
        let since = *self.blocked_since.get_or_insert(now);
        let asked_to_wait =
            (self.steps.job.patient && !self.typist.has_typed) || self.begin_by() != Instant::NEVER;
        now - since > LONG_INHIBIT && !asked_to_wait && !self.expects_reset()
    }

    /// Whether the job is meant to go on through a reset that comes now.
    fn expects_reset(&self) -> bool {
        self.steps.is_repeating()
            || (self.steps.next_step_spans_reset() && !self.typist.owes_press())
    }

    /// Asks the job to stop. Returns its end if it can at once. Otherwise `poll` finishes its
    /// character first.
    pub fn request_stop(&mut self, reason: StopReason, context: &JobContext) -> Option<JobEnd> {
        if self.typist.request_stop(reason, context.now) { self.due_stop(context) } else { None }
    }

    fn due_stop(&mut self, context: &JobContext) -> Option<JobEnd> {
        self.typist.check_delivery(context);
        self.typist.due_stop(context).map(JobEnd::Stopped)
    }

    pub(super) fn disrupt(
        &mut self,
        disruption: Disruption,
        context: &mut JobContext,
    ) -> DisruptionEffect {
        if disruption == Disruption::UncertainKey && self.typist.has_typed {
            // We will never know whether the host had the pending press, so it does not count.
            self.typist.pending_press = None;
            return DisruptionEffect::StopAllJobs;
        }
        self.typist.check_delivery(context);
        let is_harmless = match disruption {
            Disruption::LedsSet => self.typist.delivered.host_set_leds(context.keyboard.leds()),
            // Each key is looked up as it is pressed. But the host may forget a modifier that is down.
            Disruption::KeysChanged => {
                !context.holders.job_holds_modifier() && !self.typist.delivered.mid_character
            }
            Disruption::Reset => {
                self.steps.saw_reset = true;
                self.typist.delivered.host_was_reset();
                false
            }
            _ => false,
        };
        if is_harmless
            || !(self.typist.relies_on_host() || self.ends_the_boot_it_is_for(disruption))
        {
            return DisruptionEffect::None;
        }
        if self.typist.has_typed
            && self.typist.has_only_releases_left_at(context.now + MAX_HOLD)
            && self.steps.has_only_releases_left()
        {
            // Ctrl+Alt+Del has done its work even if the reset comes before the releases. They go
            // at once, or the keyboard would press the keys again after the reset.
            context.holders.release_job(context.keyboard);
            DisruptionEffect::StopWaitingJobs
        } else if self.expects_reset() || self.steps.waits_through_resets() {
            self.typist.withdraw_press(context);
            DisruptionEffect::None
        } else {
            DisruptionEffect::StopAllJobs
        }
    }

    /// Whether the PC that a job was meant for may be gone before its first key. A job that has not
    /// begun may still wait for a PC that only pauses.
    fn ends_the_boot_it_is_for(&self, disruption: Disruption) -> bool {
        let least = if self.has_begun { Disruption::LongInhibit } else { Disruption::Reset };
        self.is_for_this_boot && (least..=Disruption::Reset).contains(&disruption)
    }

    /// Releases the job's keys, and goes on to wait for their breaks.
    pub fn close(mut self, end: JobEnd, context: &mut JobContext) -> ClosingJob {
        let (sent_before, reason) = (self.typist.delivered.characters, end.reason());
        let (state, pending_press) = self.typist.finish(reason, context);
        let last_press = pending_press.map(|press| LastPress { press, sent_before });
        let JobProgress { id, sent, .. } = self.progress();
        let has_typed = self.typist.delivered.has_press || state == JobState::Uncertain;
        let mut job = ClosingJob {
            job: self.steps.job,
            outcome: JobOutcome { id, state, reason, sent, has_typed },
            has_used_keyboard: self.typist.has_typed,
            last_press,
            since: context.now,
        };
        if let JobEnd::Disrupted(_) = end {
            job.doubt_last_press();
        }
        job
    }
}
