//! Plays a job's key operations on the keyboard, at the job's pace.

use super::context::{Halt, JobContext, JobWait};
use super::delivery::{Delivered, KeyRole, NeededLocks, PendingPress};
use crate::job::{JobState, StopReason};
use crate::key::{Key, Leds};
use crate::time::{Duration, Instant, millis};

/// How long a job that is told to stop may take to finish its character. Our choice: an Alt code
/// fits, and a person whose key press stopped the job hardly notices the delay.
const FINISH_CHARACTER_TIMEOUT: Duration = millis(250);

/// The operations of the longest step: it switches a lock (3), taps a key under two modifiers (7)
/// and counts it (1). On an XT, it may switch Num Lock and back as well (6).
const MAX_OPS_PER_STEP: usize = 17;

#[derive(Clone, Copy, Debug)]
pub enum KeyOp {
    Down(Key, KeyRole),
    Up(Key),
    Pause(Duration),
    /// Counts this many characters as sent.
    CountSent(u32),
}

#[derive(Clone, Copy, Debug, Default)]
enum TypingMode {
    #[default]
    Paced,
    /// The job has been told to stop. Half a character would change the next one that anybody
    /// types, so it is finished first, with no pauses.
    FinishingCharacter { reason: StopReason, until: Instant },
}

#[derive(Default)]
pub struct Typist {
    ops: heapless::Deque<KeyOp, MAX_OPS_PER_STEP>,
    mode: TypingMode,
    paused_until: Instant,
    /// When the pace allows the next press.
    pub next_press: Instant,
    pub pending_press: Option<PendingPress>,
    /// The keyboard has been given at least one press.
    pub has_typed: bool,
    pub delivered: Delivered,
}

/// Playing.
impl Typist {
    pub fn new(next_press: Instant) -> Self {
        Self { next_press, ..Self::default() }
    }

    pub fn push(&mut self, ops: impl IntoIterator<Item = KeyOp>) {
        for op in ops {
            // There is always room, because a step begins only when the queue is empty.
            let _ = self.ops.push_back(op);
        }
    }

    pub fn has_ops(&self) -> bool {
        !self.ops.is_empty()
    }

    /// Waits until the last `KeyOp::Pause` is over.
    pub fn wait_for_pause(&self, now: Instant) -> Result<(), JobWait> {
        self.wait_until(self.paused_until, now)
    }

    /// Waits until the pace allows the next press.
    pub fn wait_for_pace(&self, now: Instant) -> Result<(), JobWait> {
        self.wait_until(self.next_press, now)
    }

    /// Waits for the pace and the keyboard, and then sets the next press `interval` later.
    pub fn take_turn(&mut self, interval: Duration, context: &JobContext) -> Result<(), JobWait> {
        self.wait_for_pace(context.now)?;
        context.wait_until_ready()?;
        self.next_press = context.now + interval;
        Ok(())
    }

    fn wait_until(&self, time: Instant, now: Instant) -> Result<(), JobWait> {
        match self.mode {
            TypingMode::Paced if now < time => Err(JobWait::Time(time)),
            _ => Ok(()),
        }
    }

    pub fn play_next_op(&mut self, context: &mut JobContext) -> Result<(), Halt> {
        match self.ops.front().copied() {
            Some(KeyOp::Down(key, role)) => self.press(key, role, context)?,
            Some(KeyOp::Up(key)) => {
                if context.keyboard.has_keys_waiting() && context.keyboard.takes_keys() {
                    return Err(JobWait::Keyboard.into());
                }
                context.holders.job_release(context.keyboard, key);
            }
            Some(KeyOp::Pause(time)) => self.paused_until = context.now + time,
            Some(KeyOp::CountSent(characters)) => {
                // An Alt code ends with a break, and counts only once the host has that.
                let ends_character = characters > self.delivered.characters;
                if ends_character && self.delivered.mid_character {
                    context.wait_until_ready()?;
                }
                self.delivered.count_sent(characters);
            }
            None => {}
        }
        self.ops.pop_front();
        Ok(())
    }

    fn press(&mut self, key: Key, role: KeyRole, context: &mut JobContext) -> Result<(), Halt> {
        context.wait_until_ready()?;
        if context.keyboard.settings_are_in_doubt() {
            return Err(Halt::Failed(StopReason::SettingsInDoubt));
        }
        // Set 3 can leave a modifier without a break, and then it would change every later key.
        let would_stick = key.is_modifier() && !context.keyboard.sends_break(key);
        if would_stick || !context.keyboard.has_code(key) {
            return Err(Halt::Failed(StopReason::KeyUnavailable));
        }
        context.holders.job_release(context.keyboard, key);
        context.holders.mask_for_job(context.keyboard, key);
        // The release and the mask may have queued breaks, which must be sent first.
        context.wait_until_ready()?;
        self.pending_press = Some(PendingPress::new(key, role, context.keyboard));
        self.has_typed = true;
        context.holders.job_press(context.keyboard, key, context.now);
        Ok(())
    }

    /// Counts the last press as delivered, if the host surely has it by now.
    pub fn check_delivery(&mut self, context: &JobContext) {
        if let Some(press) =
            self.pending_press.take_if(|press| press.is_confirmed(context.keyboard))
        {
            self.delivered.count_press(press);
        }
    }
}

/// Stopping, and being disrupted.
impl Typist {
    /// Asks the typist to stop after this character. A second request changes nothing, and returns
    /// false.
    pub fn request_stop(&mut self, reason: StopReason, now: Instant) -> bool {
        let is_first = !self.is_finishing_character();
        if is_first {
            let until = now + FINISH_CHARACTER_TIMEOUT;
            self.mode = TypingMode::FinishingCharacter { reason, until };
        }
        is_first
    }

    /// The reason of the stop that was requested, once the job can stop.
    pub fn due_stop(&self, context: &JobContext) -> Option<StopReason> {
        let TypingMode::FinishingCharacter { reason, until } = self.mode else { return None };
        let is_in_doubt = context.keyboard.last_byte_is_in_doubt()
            || self.pending_press.is_some_and(|press| press.is_sent(context.keyboard));
        let is_clean = !self.delivered.mid_character && !is_in_doubt;
        (is_clean || context.now >= until).then_some(reason)
    }

    /// Takes back the pending press. Returns false if there is none, or the host has had part of it.
    pub fn withdraw_press(&mut self, context: &mut JobContext) -> bool {
        let withdrawn = self.pending_press.take_if(|press| {
            !press.is_sent(context.keyboard) && context.keyboard.withdraw(press.key)
        });
        if let Some(press) = withdrawn {
            context.holders.job_release(context.keyboard, press.key);
        }
        withdrawn.is_some()
    }

    /// Releases the job's keys, and puts the locks and the sources' modifiers back. Returns the
    /// job's final state, and a press that is counted though it is still on its way. `reason` is `None`
    /// if the job played every step.
    pub fn finish(
        &mut self,
        reason: Option<StopReason>,
        context: &mut JobContext,
    ) -> (JobState, Option<PendingPress>) {
        self.withdraw_press(context);
        // A press that could not be withdrawn has begun, and the host will get the rest.
        let pending_press = self.pending_press.take();
        if let Some(press) = pending_press {
            self.delivered.count_press(press);
        }
        context.holders.release_job(context.keyboard);
        for lock in self.delivered.locks_to_restore() {
            context.holders.job_press(context.keyboard, lock, context.now);
            context.holders.job_release(context.keyboard, lock);
        }
        context.holders.unmask_modifiers(context.keyboard, context.now);
        let state = match reason {
            None => JobState::Done,
            Some(StopReason::Stalled) => JobState::Uncertain,
            Some(_) if self.delivered.mid_character => JobState::Uncertain,
            Some(_) => JobState::Interrupted,
        };
        (state, pending_press)
    }
}

/// The typist's status.
impl Typist {
    pub fn has_sent_press(&self, context: &JobContext) -> bool {
        self.has_typed && self.pending_press.is_none_or(|press| press.is_sent(context.keyboard))
    }

    pub fn is_finishing_character(&self) -> bool {
        matches!(self.mode, TypingMode::FinishingCharacter { .. })
    }

    /// Whether the current step has a press that the host has not had.
    pub fn owes_press(&self) -> bool {
        self.pending_press.is_some() || self.ops.iter().any(|op| matches!(op, KeyOp::Down(..)))
    }

    /// Whether the job has done anything yet that depends on the host's state.
    pub fn relies_on_host(&self) -> bool {
        self.has_typed || self.delivered.needed_locks != NeededLocks::default()
    }

    /// Whether the host has had whole characters only, and nothing but releases is left by `time`.
    pub fn has_only_releases_left_at(&self, time: Instant) -> bool {
        !self.owes_press() && !self.delivered.mid_character && self.paused_until <= time
    }

    /// The host's locks, once all that could change them has been sent and answered. A lock that the
    /// job has switched counts as switched, whatever the LEDs say.
    pub fn wait_for_locks(&self, context: &JobContext) -> Result<Leds, JobWait> {
        let switched = self.delivered.switched_locks;
        context.wait_until_ready()?;
        let locks = context.keyboard.host_locks().ok_or(JobWait::Keyboard)?;
        let caps = locks.caps && !switched.contains(Key::CapsLock);
        let num = locks.num || switched.contains(Key::NumLock);
        Ok(Leds { caps, num, ..locks })
    }
}
