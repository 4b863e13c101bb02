//! How a job ends: what stops it, and what its receipt may then claim.

use super::playing::MAX_HOLD;
use super::run::{Op, Run};
use super::{Desk, Need};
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
    pub fn is_winding_down(&self) -> bool {
        matches!(self.stage, Stage::WindingDown { .. })
    }

    pub fn ask_to_stop(&mut self, reason: StopReason, desk: &mut Desk) {
        if matches!(self.stage, Stage::Playing) {
            self.stage = Stage::WindingDown { reason, until: desk.now + GRACE };
            self.note_arrival(desk);
            self.poll_stopping(desk);
        }
    }

    /// Returns why the jobs behind this one must not run, if they must not.
    pub fn disrupt(&mut self, disruption: Disruption, desk: &mut Desk) -> Option<StopReason> {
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
                _ => self.close(Some(reason), desk),
            }
            return Some(reason);
        }
        self.note_arrival(desk);
        if matches!(self.stage, Stage::Closing { .. }) || self.has_sent_every_key(desk.now) {
            // Ctrl+Alt+Del has done its work even if the reset comes before the releases.
            return Some(reason);
        }
        if self.expects_reset() {
            self.withdraw(desk);
            return None;
        }
        self.close(Some(reason), desk);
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
    pub fn withdraw(&mut self, desk: &mut Desk) -> bool {
        let keyboard = &mut *desk.keyboard;
        let withdrawn = self
            .in_flight
            .take_if(|flight| !keyboard.is_in_doubt() && keyboard.withdraw(flight.key));
        withdrawn.map(|flight| desk.holders.job_release(keyboard, flight.key)).is_some()
    }

    pub fn fail(&mut self, reason: StopReason, desk: &mut Desk) {
        let waited_in_vain = reason == StopReason::TimedOut;
        self.failure = (self.has_typed || waited_in_vain).then_some(reason);
        self.close(Some(reason), desk);
    }

    /// Releases the job's keys and puts the locks and the sources' modifiers back.
    pub fn close(&mut self, reason: Option<StopReason>, desk: &mut Desk) {
        let in_doubt = self.in_flight.is_some() && desk.keyboard.is_in_doubt();
        self.withdraw(desk);
        if let Some(flight) = self.in_flight.take().filter(|_| !in_doubt) {
            self.arrived(flight);
        }
        desk.holders.release_job(desk.keyboard);
        for lock in self.switched_locks.iter() {
            desk.holders.job_press(desk.keyboard, lock, desk.now);
            desk.holders.job_release(desk.keyboard, lock);
        }
        desk.holders.unmask_modifiers(desk.keyboard, desk.now);
        let state = match reason {
            None => JobState::Done,
            Some(StopReason::Stalled) => JobState::Uncertain,
            Some(_) if in_doubt || self.mid_character => JobState::Uncertain,
            Some(_) => JobState::Interrupted,
        };
        let ending = JobOutcome { id: self.job.id, state, reason, sent: self.sent };
        self.stage = Stage::Closing { ending, since: desk.now };
    }

    /// `None` while the job goes on playing.
    pub fn poll_stopping(&mut self, desk: &mut Desk) -> Option<Result<JobOutcome, Need>> {
        if let Stage::WindingDown { reason, until } = self.stage
            && (!(self.mid_character || desk.keyboard.is_in_doubt()) || desk.now >= until)
        {
            self.close(Some(reason), desk);
        }
        let Stage::Closing { mut ending, since } = self.stage else { return None };
        let waited = desk.now - since;
        let waiting = desk.keyboard.has_keys_waiting();
        if waiting && ending.state == JobState::Done {
            if waited <= LONG_INHIBIT {
                return Some(Err(Need::Wire));
            }
            (ending.state, ending.reason) =
                (JobState::Interrupted, Some(StopReason::HostNotListening));
        }
        // A clear wire shows that the host did not ask for the last byte again.
        let over = (!waiting && desk.wire_clear) || waited >= GRACE || !self.has_typed;
        Some(if over { Ok(ending) } else { Err(Need::Wire) })
    }
}
