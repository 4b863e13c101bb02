//! Turns a job's next step into key operations, with the locks as they are at that moment.

use alloc::boxed::Box;

use super::context::{Halt, JobContext, JobWait};
use super::delivery::KeyRole;
use super::typist::{KeyOp, Typist};
use crate::job::{CapsRule, Job, JobStep, StepAction, StopReason, Stroke};
use crate::key::{Key, Leds};
use crate::profile::keypad_twin;
use crate::time::{Duration, Instant, millis};

/// A key is held for half of the pace's interval, but no longer than this. Our choice: it is far
/// below the shortest repeat delay, 250 ms.
pub const MAX_HOLD: Duration = millis(30);

/// The time between the taps of a `Repeat` step. Our choice, near a held key's default of 92 ms.
const REPEAT_INTERVAL: Duration = millis(100);

/// How far the current step is. Most steps become key operations at once, and are never begun.
#[derive(Clone, Copy, Debug)]
enum StepState {
    NotBegun,
    Waiting {
        since: Instant,
    },
    /// `presses_before` is the count of delivered main presses at the step's start.
    Repeating {
        since: Instant,
        presses_before: u32,
    },
}

pub struct StepReader {
    pub job: Box<Job>,
    /// The first step that has not been turned into key operations.
    index: usize,
    state: StepState,
    /// The host has reset us since the last ordinary key.
    pub saw_reset: bool,
    /// The job has waited for a reset or repeated a key, so it is taking the PC through its start.
    follows_start_up: bool,
}

impl StepReader {
    pub fn new(job: Box<Job>, host_is_starting: bool) -> Self {
        Self {
            job,
            index: 0,
            state: StepState::NotBegun,
            saw_reset: host_is_starting,
            follows_start_up: false,
        }
    }

    pub fn current(&self) -> Option<JobStep> {
        self.job.steps.get(self.index).copied()
    }

    pub fn is_repeating(&self) -> bool {
        matches!(self.state, StepState::Repeating { .. })
    }

    pub fn has_only_releases_left(&self) -> bool {
        self.actions_ahead()
            .all(|action| matches!(action, StepAction::Release(_) | StepAction::Wait { ms: 0 }))
    }

    /// Whether the next real step is one that is meant to last through the host's start-up.
    pub fn next_step_spans_reset(&self) -> bool {
        let next = self
            .actions_ahead()
            .find(|action| !matches!(action, StepAction::Release(_) | StepAction::Wait { .. }));
        match next {
            Some(StepAction::WaitForReset { .. } | StepAction::Repeat { .. }) => true,
            // The operating system sets the keyboard up again before it lights an LED.
            Some(StepAction::WaitForLed { .. }) => self.follows_start_up,
            _ => false,
        }
    }

    /// Whether the job is in a `Wait` that may span a reset. That lasts until the next step begins,
    /// which is when the host takes keys again.
    pub fn waits_through_resets(&self) -> bool {
        let last = self.index.checked_sub(1).map(|index| self.job.steps[index].action);
        self.job.through_resets && matches!(last, Some(StepAction::Wait { .. }))
    }

    fn actions_ahead(&self) -> impl Iterator<Item = StepAction> {
        self.job.steps[self.index..].iter().map(|step| step.action)
    }

    /// Gives the typist the operations of `step`, which is the current one, and moves past it. A
    /// `Repeat` step gives one tap at a time, and stays current until its time is over.
    pub fn read(
        &mut self,
        JobStep { action, reached }: JobStep,
        typist: &mut Typist,
        context: &mut JobContext,
    ) -> Result<(), Halt> {
        let fold = context.fold;
        match action {
            StepAction::Stroke(stroke) => self.stroke(stroke, reached, typist, context)?,
            StepAction::Press(key) if context.holders.job_holds(fold(key)) => {}
            StepAction::Press(key) => {
                let switch = self.num_lock_tap_around(key, false, typist, context)?;
                typist.take_turn(self.job.pace.interval, context)?;
                self.saw_reset = false;
                let role = KeyRole::Main { reached, partial: false };
                typist.push(switch.clone().chain([KeyOp::Down(fold(key), role), self.hold()]));
                typist.push(switch);
            }
            StepAction::Release(key) => typist.push([KeyOp::Up(fold(key))]),
            StepAction::NumLockOn => {
                if !self.wait_for_locks(typist, context)?.num {
                    typist.push(self.tap(Key::NumLock, KeyRole::Lock));
                }
                typist.delivered.needed_locks.num = Some(true);
            }
            StepAction::CapsLockOff => {
                if self.wait_for_locks(typist, context)?.caps {
                    typist.push(self.tap(Key::CapsLock, KeyRole::Lock));
                }
                typist.delivered.needed_locks.caps = Some(false);
            }
            StepAction::Wait { ms } => typist.push([KeyOp::Pause(millis(ms.into()))]),
            StepAction::WaitForReset { timeout_ms } => {
                let keyboard = &context.keyboard;
                if !self.saw_reset || keyboard.host_is_starting() || !keyboard.is_scanning() {
                    return Err(self.wait_or_time_out(timeout_ms, context.now));
                }
                (self.saw_reset, self.follows_start_up) = (false, true);
            }
            StepAction::WaitForLed { led, lit, timeout_ms } => {
                // The self test lights them all, which says nothing about the host.
                if context.keyboard.is_starting() || context.keyboard.leds().is_lit(led) != lit {
                    return Err(self.wait_or_time_out(timeout_ms, context.now));
                }
            }
            StepAction::Repeat { key, ms } => {
                let (since, presses_before) = self.begin_repeat(typist, context)?;
                let time_is_over = context.now - since >= millis(ms.into());
                let was_sent = typist.delivered.main_presses > presses_before;
                // However short its time, the key is tapped once if the host takes keys.
                if !time_is_over || (!was_sent && context.is_ready()) {
                    return Ok(self.repeat_once(key, typist, context)?);
                }
                if !was_sent {
                    return Err(Halt::Failed(StopReason::HostNotListening));
                }
                self.follows_start_up = true;
            }
        }
        typist.push([KeyOp::CountSent(reached)]);
        self.index += 1;
        self.state = StepState::NotBegun;
        Ok(())
    }

    fn stroke(
        &mut self,
        stroke: Stroke,
        reached: u32,
        typist: &mut Typist,
        context: &mut JobContext,
    ) -> Result<(), JobWait> {
        typist.wait_for_pace(context.now)?;
        let caps_matters = stroke.caps != CapsRule::Unaffected && !is_shortcut(context);
        let caps_is_on = caps_matters && self.wait_for_locks(typist, context)?.caps;
        let switch = self.num_lock_tap_around(stroke.key, stroke.shift, typist, context)?;
        let key = (context.fold)(stroke.key);
        let interval = match key {
            Key::Enter | Key::NumpadEnter => self.job.pace.interval + self.job.pace.after_enter,
            _ => self.job.pace.interval,
        };
        typist.take_turn(interval, context)?;
        self.saw_reset = false;

        if caps_is_on && stroke.caps == CapsRule::MustBeOff {
            typist.push(self.tap(Key::CapsLock, KeyRole::Lock));
        }
        if caps_matters {
            typist.delivered.needed_locks.caps =
                Some(caps_is_on && stroke.caps != CapsRule::MustBeOff);
        }
        let shift = stroke.shift != (caps_is_on && stroke.caps == CapsRule::InvertsShift);
        let modifiers = [(shift, Key::ShiftLeft), (stroke.altgr, Key::AltRight)]
            .into_iter()
            .filter(|&(wanted, key)| wanted && !context.holders.job_holds(key))
            .map(|(_, key)| (context.fold)(key));
        typist.push(switch.clone());
        typist.push(modifiers.clone().map(|key| KeyOp::Down(key, KeyRole::Modifier)));
        typist.push(self.tap(key, KeyRole::Main { reached, partial: stroke.partial }));
        typist.push(modifiers.rev().map(KeyOp::Up));
        typist.push(switch);
        Ok(())
    }

    /// The host's locks. If a stall has left them in doubt, this first taps Caps Lock twice. That
    /// changes nothing, and the host answers with its locks.
    fn wait_for_locks(
        &self,
        typist: &mut Typist,
        context: &mut JobContext,
    ) -> Result<Leds, JobWait> {
        let locks = typist.wait_for_locks(context)?;
        if !context.keyboard.take_doubt_about_locks() {
            return Ok(locks);
        }
        (0..2).for_each(|_| typist.push(self.tap(Key::CapsLock, KeyRole::BriefLock)));
        Err(JobWait::Time(context.now))
    }

    /// The tap of Num Lock that must go before and after `key`, if any. On an 83-key XT the keypad
    /// stands in for the navigation keys, and gives digits if either Num Lock or Shift is on.
    fn num_lock_tap_around(
        &self,
        key: Key,
        adds_shift: bool,
        typist: &mut Typist,
        context: &JobContext,
    ) -> Result<impl Iterator<Item = KeyOp> + Clone + use<>, JobWait> {
        let mut must_switch = false;
        if keypad_twin(key) == Some((context.fold)(key)) && !is_shortcut(context) {
            let num_lock = typist.wait_for_locks(context)?.num;
            let holds = |key| context.holders.job_holds(key);
            must_switch =
                num_lock != (adds_shift || holds(Key::ShiftLeft) || holds(Key::ShiftRight));
            typist.delivered.needed_locks.num = Some(num_lock);
        }
        let tap = self.tap(Key::NumLock, KeyRole::BriefLock);
        Ok(tap.into_iter().filter(move |_| must_switch))
    }

    /// Waits for a step's condition, or fails the job if the step's time is over.
    fn wait_or_time_out(&mut self, timeout_ms: u32, now: Instant) -> Halt {
        let since = if let StepState::Waiting { since } = self.state { since } else { now };
        self.state = StepState::Waiting { since };
        let deadline = since + millis(timeout_ms.into());
        if now >= deadline {
            Halt::Failed(StopReason::TimedOut)
        } else {
            JobWait::Time(deadline).into()
        }
    }

    /// Starts a `Repeat` step's time, unless it has started. Returns the fields of
    /// `StepState::Repeating`.
    fn begin_repeat(
        &mut self,
        typist: &Typist,
        context: &JobContext,
    ) -> Result<(Instant, u32), JobWait> {
        if let StepState::Repeating { since, presses_before } = self.state {
            return Ok((since, presses_before));
        }
        if self.job.patient && !typist.has_typed {
            context.wait_until_ready()?;
        }
        let (since, presses_before) = (context.now, typist.delivered.main_presses);
        self.state = StepState::Repeating { since, presses_before };
        Ok((since, presses_before))
    }

    fn repeat_once(
        &self,
        key: Key,
        typist: &mut Typist,
        context: &JobContext,
    ) -> Result<(), JobWait> {
        let switch = self.num_lock_tap_around(key, false, typist, context)?;
        typist.take_turn(self.job.pace.interval.max(REPEAT_INTERVAL), context)?;
        let role = KeyRole::Main { reached: typist.delivered.characters, partial: false };
        typist.push(switch.clone().chain(self.tap((context.fold)(key), role)).chain(switch));
        Ok(())
    }

    fn tap(&self, key: Key, role: KeyRole) -> [KeyOp; 3] {
        [KeyOp::Down(key, role), self.hold(), KeyOp::Up(key)]
    }

    fn hold(&self) -> KeyOp {
        KeyOp::Pause((self.job.pace.interval / 2).min(MAX_HOLD))
    }
}

/// Whether the job holds Ctrl, Alt or Meta. A key is then a shortcut, which an added Shift would
/// turn into another.
fn is_shortcut(context: &JobContext) -> bool {
    [Key::ControlLeft, Key::ControlRight, Key::AltLeft, Key::MetaLeft, Key::MetaRight]
        .into_iter()
        .any(|key| context.holders.job_holds(key))
}
