//! A job whose keys have been released. Its outcome is reported once their breaks have gone out.

use alloc::boxed::Box;

use super::context::{DisruptionEffect, JobContext, JobWait};
use super::delivery::PendingPress;
use crate::job::{Job, JobOutcome, JobState, StopReason};
use crate::keyboard::{Disruption, LONG_INHIBIT};
use crate::time::{Duration, Instant, millis};

/// How long the outcome of a stopped job waits for its breaks. Our choice, so that a client that
/// cancels a job gets a quick answer even while the host inhibits.
const CLOSE_TIMEOUT: Duration = millis(250);

/// A press that was still on its way when the job stopped.
#[derive(Clone, Copy)]
pub struct LastPress {
    pub press: PendingPress,
    /// How many characters had been sent before this press.
    pub sent_before: u32,
}

pub struct ClosingJob {
    pub job: Box<Job>,
    /// The outcome so far. A stall or a long inhibit can still change it.
    pub outcome: JobOutcome,
    /// The keyboard has been given a press, even if that was taken back.
    pub has_used_keyboard: bool,
    pub last_press: Option<LastPress>,
    pub since: Instant,
}

impl ClosingJob {
    pub fn poll(&mut self, context: &JobContext) -> Result<JobOutcome, JobWait> {
        self.check_delivery(context);
        let waited = context.now - self.since;
        let keys_wait = context.keyboard.has_keys_waiting();
        // A job is done only if the host has had all of it.
        if keys_wait && self.outcome.state == JobState::Done {
            if waited <= LONG_INHIBIT {
                return Err(JobWait::Keyboard);
            }
            let (state, reason) = (JobState::Interrupted, Some(StopReason::HostNotListening));
            return Ok(JobOutcome { state, reason, ..self.outcome });
        }
        // A clear bus shows that the host did not ask for the last byte again.
        if (!keys_wait && context.bus.is_clear())
            || waited >= CLOSE_TIMEOUT
            || !self.has_used_keyboard
        {
            self.doubt_last_press();
            Ok(self.outcome)
        } else {
            Err(JobWait::Keyboard)
        }
    }

    pub(super) fn disrupt(
        &mut self,
        disruption: Disruption,
        context: &JobContext,
    ) -> DisruptionEffect {
        if disruption != Disruption::UncertainKey {
            self.check_delivery(context);
        }
        self.doubt_last_press();
        let only_changes_settings = matches!(
            disruption,
            Disruption::LedsSet | Disruption::KeysChanged | Disruption::CommandLost
        );
        if !self.has_used_keyboard || only_changes_settings {
            return DisruptionEffect::None;
        }
        if disruption == Disruption::UncertainKey {
            self.outcome.state = JobState::Uncertain;
            self.outcome.reason = Some(StopReason::Stalled);
        }
        DisruptionEffect::StopWaitingJobs
    }

    fn check_delivery(&mut self, context: &JobContext) {
        self.last_press.take_if(|last| last.press.is_confirmed(context.keyboard));
    }

    /// Makes the job uncertain if the host may lack its last press.
    pub fn doubt_last_press(&mut self) {
        if let Some(last) = self.last_press.take() {
            (self.outcome.state, self.outcome.sent) = (JobState::Uncertain, last.sent_before);
        }
    }
}
