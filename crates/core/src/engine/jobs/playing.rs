//! Turns a job's next step into key events, with the locks as they are at that moment.

use super::run::{Halt, NEED_WIRE, Op, Role, Run};
use super::{JobContext, JobWait};
use crate::job::{CapsRule, Step, StepAction, StopReason, Stroke};
use crate::key::{Key, Leds};
use crate::time::{Duration, millis};

/// A key is held for half the interval, but no longer than this.
pub const MAX_HOLD: Duration = millis(30);

/// A repeated key goes about as fast as a held one would.
const REPEAT_INTERVAL: Duration = millis(100);

/// Under these a key is a shortcut, which an added Shift would turn into another.
const SHORTCUT_KEYS: [Key; 5] =
    [Key::ControlLeft, Key::ControlRight, Key::AltLeft, Key::MetaLeft, Key::MetaRight];

impl Run {
    pub fn begin_step(&mut self, context: &mut JobContext) -> Result<(), Halt> {
        let &Step { action, reached } = self.job.steps.get(self.step).ok_or(Halt::Finished)?;
        match action {
            StepAction::Stroke(stroke) => self.stroke(stroke, reached, context)?,
            StepAction::Press(key) if context.holders.job_holds((context.fold)(key)) => {}
            StepAction::Press(key) => {
                self.take_turn(self.job.pace.interval, context)?;
                self.saw_reset = false;
                self.push([
                    Op::Down((context.fold)(key), Role::Main { reached, partial: false }),
                    self.hold(),
                ]);
            }
            StepAction::Release(key) => self.push([Op::Up((context.fold)(key))]),
            StepAction::NumLockOn => {
                if !self.locks(context)?.num {
                    self.switch_lock(Key::NumLock);
                }
            }
            StepAction::CapsLockOff => {
                if self.locks(context)?.caps {
                    self.switch_lock(Key::CapsLock);
                }
            }
            StepAction::Wait { ms } => self.push([Op::Pause(millis(ms.into()))]),
            StepAction::WaitForReset { timeout_ms } => {
                let done = self.saw_reset
                    && !context.keyboard.host_is_starting()
                    && context.keyboard.is_scanning();
                self.wait_for(done, timeout_ms, context)?;
                self.saw_reset = false;
            }
            StepAction::WaitForLed { led, lit, timeout_ms } => {
                // The self test lights them all, which says nothing about the host.
                let done =
                    !context.keyboard.is_starting() && context.keyboard.leds().is_lit(led) == lit;
                self.wait_for(done, timeout_ms, context)?;
            }
            StepAction::Repeat { key, ms } => {
                if !self.repeat_is_over(millis(ms.into()), context)? {
                    return self.repeat((context.fold)(key), context);
                }
            }
        }
        self.follows_start_up |=
            matches!(action, StepAction::WaitForReset { .. } | StepAction::Repeat { .. });
        self.push([Op::Reach(reached)]);
        self.step += 1;
        self.step_began = None;
        Ok(())
    }

    fn push(&mut self, ops: impl IntoIterator<Item = Op>) {
        for op in ops {
            // The queue is empty at the start of a step, and the longest step fills it.
            let _ = self.ops.push_back(op);
        }
    }

    fn hold(&self) -> Op {
        Op::Pause((self.job.pace.interval / 2).min(MAX_HOLD))
    }

    /// Waits for the pace and the wire, and books the next press `interval` later.
    fn take_turn(&mut self, interval: Duration, context: &JobContext) -> Result<(), Halt> {
        self.wait_until(self.next_press, context)?;
        if !context.is_ready() {
            return Err(NEED_WIRE);
        }
        self.next_press = context.now + interval;
        Ok(())
    }

    /// The host's locks, once all that could change them has been sent and answered.
    fn locks(&self, context: &JobContext) -> Result<Leds, Halt> {
        let locks = context
            .keyboard
            .host_locks(context.now)
            .filter(|_| context.is_ready())
            .ok_or(NEED_WIRE)?;
        Ok(Leds {
            caps: locks.caps && !self.switched_locks.contains(Key::CapsLock),
            num: locks.num || self.switched_locks.contains(Key::NumLock),
            ..locks
        })
    }

    fn switch_lock(&mut self, key: Key) {
        self.push([Op::Down(key, Role::Lock), self.hold(), Op::Up(key)]);
    }

    fn stroke(&mut self, stroke: Stroke, reached: u32, context: &JobContext) -> Result<(), Halt> {
        self.wait_until(self.next_press, context)?;
        let shortcut = SHORTCUT_KEYS.iter().any(|&key| context.holders.job_holds(key));
        let caps = stroke.caps != CapsRule::Unaffected && !shortcut && self.locks(context)?.caps;
        let key = (context.fold)(stroke.key);
        let enter = matches!(key, Key::Enter | Key::NumpadEnter);
        let pace = self.job.pace;
        self.take_turn(
            pace.interval + if enter { pace.after_enter } else { Duration::ZERO },
            context,
        )?;
        self.saw_reset = false;

        if caps && stroke.caps == CapsRule::MustBeOff {
            self.switch_lock(Key::CapsLock);
        }
        let shift = stroke.shift != (caps && stroke.caps == CapsRule::InvertsShift);
        let modifiers =
            [(shift, Key::ShiftLeft), (stroke.altgr, Key::AltRight)].map(|(wanted, key)| {
                (wanted && !context.holders.job_holds(key)).then_some((context.fold)(key))
            });
        self.push(modifiers.into_iter().flatten().map(|key| Op::Down(key, Role::Modifier)));
        self.push([
            Op::Down(key, Role::Main { reached, partial: stroke.partial }),
            self.hold(),
            Op::Up(key),
        ]);
        self.push(modifiers.into_iter().flatten().rev().map(Op::Up));
        Ok(())
    }

    fn wait_for(&mut self, done: bool, timeout_ms: u32, context: &JobContext) -> Result<(), Halt> {
        let deadline = *self.step_began.get_or_insert(context.now) + millis(timeout_ms.into());
        match done {
            true => Ok(()),
            false if context.now >= deadline => Err(Halt::Failed(StopReason::TimedOut)),
            false => Err(Halt::Wait(JobWait::Time(deadline))),
        }
    }

    fn repeat_is_over(&mut self, length: Duration, context: &JobContext) -> Result<bool, Halt> {
        if self.step_began.is_none() {
            if self.job.patient && !self.has_typed && !context.is_ready() {
                return Err(NEED_WIRE);
            }
            (self.step_began, self.repeats_sent) = (Some(context.now), 0);
        }
        let over = self.step_began.is_some_and(|began| context.now - began >= length);
        match (over, self.repeats_sent) {
            (true, 0) if context.is_ready() => Ok(false),
            (true, 0) => Err(Halt::Failed(StopReason::HostNotListening)),
            _ => Ok(over),
        }
    }

    fn repeat(&mut self, key: Key, context: &JobContext) -> Result<(), Halt> {
        self.take_turn(self.job.pace.interval.max(REPEAT_INTERVAL), context)?;
        self.push([
            Op::Down(key, Role::Main { reached: self.sent, partial: false }),
            self.hold(),
            Op::Up(key),
        ]);
        Ok(())
    }

    pub fn is_repeating(&self) -> bool {
        self.step_began.is_some()
            && matches!(self.job.steps[self.step].action, StepAction::Repeat { .. })
    }

    /// A press waits for the wire. That of a repeated key must not land after its time is over.
    pub fn give_up_late_repeat(&mut self, context: &mut JobContext) -> Result<(), Halt> {
        if self.is_repeating() && context.now >= self.next_press && self.withdraw(context) {
            return Ok(());
        }
        Err(NEED_WIRE)
    }
}
