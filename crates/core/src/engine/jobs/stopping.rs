//! How a job ends: what stops it, and what its receipt may then claim.

use super::playing::MAX_HOLD;
use super::run::{Op, Run};
use super::{JobContext, JobWait};
use crate::job::{JobOutcome, JobState, StepAction, StopReason};
use crate::key::KeySet;
use crate::keyboard::{Disruption, LONG_INHIBIT};
use crate::time::{Duration, Instant, millis};

/// How long a stopped job may take to finish a character, and then to send its breaks.
const GRACE: Duration = millis(250);

#[derive(Clone, Copy, Debug)]
pub enum Stage {
    Playing,
    /// Half a character would change the next one typed, so it is finished first.
    WindingDown {
        reason: StopReason,
        until: Instant,
    },
    /// The keys are released, and their breaks are on the way.
    Closing {
        ending: JobOutcome,
        since: Instant,
    },
}

impl Run {
    pub fn is_finishing_character(&self) -> bool {
        matches!(self.stage, Stage::WindingDown { .. })
    }

    pub fn ask_to_stop(&mut self, reason: StopReason, context: &mut JobContext) {
        if matches!(self.stage, Stage::Playing) {
            self.stage = Stage::WindingDown { reason, until: context.now + GRACE };
            self.note_arrival(context);
            self.poll_stopping(context);
        }
    }

    /// Returns why the jobs behind this one must not run, if they must not.
    pub fn disrupt(
        &mut self,
        disruption: Disruption,
        context: &mut JobContext,
    ) -> Option<StopReason> {
        let reason = match disruption {
            Disruption::KeysDropped => StopReason::HostFlushed,
            Disruption::LongInhibit => StopReason::HostNotListening,
            Disruption::Disabled => StopReason::HostDisabled,
            Disruption::Reset => StopReason::HostReset,
            Disruption::UncertainKey => StopReason::Stalled,
        };
        if disruption == Disruption::Reset {
            (self.saw_reset, self.mid_character, self.switched_locks) =
                (true, false, KeySet::default());
        }
        if !self.has_typed {
            return None;
        }
        if disruption == Disruption::UncertainKey {
            self.in_flight = None;
            match &mut self.stage {
                Stage::Closing { ending, .. } => {
                    (ending.state, ending.reason) = (JobState::Uncertain, Some(reason))
                }
                _ => self.close(Some(reason), context),
            }
            return Some(reason);
        }
        self.note_arrival(context);
        if matches!(self.stage, Stage::Closing { .. }) || self.has_sent_every_key(context.now) {
            // Ctrl+Alt+Del has done its work even if the reset comes before the releases.
            return Some(reason);
        }
        if self.expects_reset() {
            self.withdraw(context);
            return None;
        }
        self.close(Some(reason), context);
        Some(reason)
    }

    fn owes_a_press(&self) -> bool {
        self.in_flight.is_some() || self.ops.iter().any(|op| matches!(op, Op::Down(..)))
    }

    fn actions_ahead(&self) -> impl Iterator<Item = StepAction> {
        self.job.steps[self.step..].iter().map(|step| step.action)
    }

    fn has_sent_every_key(&self, now: Instant) -> bool {
        !self.owes_a_press()
            && !self.mid_character
            && self.paused_until <= now + MAX_HOLD
            && self
                .actions_ahead()
                .all(|action| matches!(action, StepAction::Release(_) | StepAction::Wait { ms: 0 }))
    }

    /// Whether the next thing that the job does is meant to span the host's start-up.
    pub fn expects_reset(&self) -> bool {
        let next = self
            .actions_ahead()
            .find(|action| !matches!(action, StepAction::Release(_) | StepAction::Wait { .. }));
        let spans = match next {
            Some(StepAction::WaitForReset { .. } | StepAction::Repeat { .. }) => true,
            // The operating system sets the keyboard up again before it lights an LED.
            Some(StepAction::WaitForLed { .. }) => self.follows_start_up,
            _ => false,
        };
        self.is_repeating() || (spans && !self.owes_a_press())
    }

    /// Takes back the press in flight. False if the host has had part of it, and will get the rest.
    pub fn withdraw(&mut self, context: &mut JobContext) -> bool {
        let keyboard = &mut *context.keyboard;
        let withdrawn = self
            .in_flight
            .take_if(|flight| !keyboard.last_byte_is_in_doubt() && keyboard.withdraw(flight.key));
        withdrawn.map(|flight| context.holders.job_release(keyboard, flight.key)).is_some()
    }

    pub fn fail(&mut self, reason: StopReason, context: &mut JobContext) {
        let waited_in_vain = reason == StopReason::TimedOut;
        self.failure = (self.has_typed || waited_in_vain).then_some(reason);
        self.close(Some(reason), context);
    }

    /// Releases the job's keys and puts the locks and the sources' modifiers back.
    pub fn close(&mut self, reason: Option<StopReason>, context: &mut JobContext) {
        let in_doubt = self.in_flight.is_some() && context.keyboard.last_byte_is_in_doubt();
        self.withdraw(context);
        if let Some(flight) = self.in_flight.take().filter(|_| !in_doubt) {
            self.arrived(flight);
        }
        context.holders.release_job(context.keyboard);
        for lock in self.switched_locks.iter() {
            context.holders.job_press(context.keyboard, lock, context.now);
            context.holders.job_release(context.keyboard, lock);
        }
        context.holders.unmask_modifiers(context.keyboard, context.now);
        let state = match reason {
            None => JobState::Done,
            Some(StopReason::Stalled) => JobState::Uncertain,
            Some(_) if in_doubt || self.mid_character => JobState::Uncertain,
            Some(_) => JobState::Interrupted,
        };
        let ending = JobOutcome { id: self.job.id, state, reason, sent: self.sent };
        self.stage = Stage::Closing { ending, since: context.now };
    }

    /// `None` while the job goes on playing.
    pub fn poll_stopping(
        &mut self,
        context: &mut JobContext,
    ) -> Option<Result<JobOutcome, JobWait>> {
        if let Stage::WindingDown { reason, until } = self.stage
            && (!(self.mid_character || context.keyboard.last_byte_is_in_doubt())
                || context.now >= until)
        {
            self.close(Some(reason), context);
        }
        let Stage::Closing { mut ending, since } = self.stage else { return None };
        let waited = context.now - since;
        let waiting = context.keyboard.has_keys_waiting();
        if waiting && ending.state == JobState::Done {
            if waited <= LONG_INHIBIT {
                return Some(Err(JobWait::Keyboard));
            }
            (ending.state, ending.reason) =
                (JobState::Interrupted, Some(StopReason::HostNotListening));
        }
        // A clear wire shows that the host did not ask for the last byte again.
        let over = (!waiting && context.bus_is_clear) || waited >= GRACE || !self.has_typed;
        Some(if over { Ok(ending) } else { Err(JobWait::Keyboard) })
    }
}
