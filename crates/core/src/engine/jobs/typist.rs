//! Plays a job's key operations on the keyboard, at the job's pace, and counts what the host gets.

use super::JobContext;
use super::poll::{JobPoll, JobWait, ready};
use crate::job::{JobState, StopReason};
use crate::key::{Key, KeySet, Leds};
use crate::time::{Duration, Instant, millis};

/// How long a job that is told to stop may take to finish its character. Our choice: an Alt code
/// fits, and a person whose key press stopped the job hardly notices the delay.
const FINISH_CHARACTER_TIMEOUT: Duration = millis(250);

/// The longest step switches a lock (3), taps a key under two modifiers (7) and counts it (1).
const MAX_OPS_PER_STEP: usize = 11;

#[derive(Clone, Copy, Debug)]
pub enum KeyOp {
    Down(Key, KeyRole),
    Up(Key),
    Pause(Duration),
    /// Counts this many characters as sent.
    Reach(u32),
}

/// Why a key is pressed.
#[derive(Clone, Copy, Debug)]
pub enum KeyRole {
    Modifier,
    /// A lock that the job switches to type its text, and switches back at its end.
    Lock,
    /// The key that the step is about. The fields are those of `JobStep` and `Stroke`.
    Main {
        reached: u32,
        partial: bool,
    },
}

/// A press that the keyboard has been given, and has not yet sent.
#[derive(Clone, Copy, Debug)]
struct UnsentPress {
    key: Key,
    role: KeyRole,
    /// The keyboard's count of presses sent, at the time when it was given this one.
    presses_before: u64,
}

#[derive(Clone, Copy, Debug)]
enum TypingMode {
    Paced,
    /// The job has been told to stop. Half a character would change the next one that anybody
    /// types, so it is finished first, with no pauses.
    FinishingCharacter {
        reason: StopReason,
        until: Instant,
    },
}

/// What the host has had of a job.
#[derive(Default)]
struct Delivered {
    characters: u32,
    /// It has had a part of the next character, such as a dead key.
    mid_character: bool,
    main_presses: u32,
    switched_locks: KeySet,
}

impl Delivered {
    fn count_press(&mut self, press: UnsentPress) {
        match press.role {
            KeyRole::Modifier => {}
            KeyRole::Lock => drop(self.switched_locks.insert(press.key)),
            KeyRole::Main { reached, partial } => {
                // A script that presses a lock key itself takes charge of that lock.
                self.switched_locks.remove(press.key);
                self.main_presses += 1;
                self.reach(reached);
                self.mid_character |= partial;
            }
        }
    }

    fn reach(&mut self, characters: u32) {
        if characters > self.characters {
            (self.characters, self.mid_character) = (characters, false);
        }
    }
}

pub struct Typist {
    ops: heapless::Deque<KeyOp, MAX_OPS_PER_STEP>,
    mode: TypingMode,
    paused_until: Instant,
    next_press: Instant,
    unsent_press: Option<UnsentPress>,
    /// The keyboard has been given at least one press.
    has_typed: bool,
    delivered: Delivered,
}

/// Playing.
impl Typist {
    pub fn new(next_press: Instant) -> Self {
        Self {
            ops: heapless::Deque::new(),
            mode: TypingMode::Paced,
            paused_until: Instant::ZERO,
            next_press,
            unsent_press: None,
            has_typed: false,
            delivered: Delivered::default(),
        }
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

    /// Ready once the last `KeyOp::Pause` is over.
    pub fn poll_pause(&self, now: Instant) -> JobPoll<()> {
        self.wait_until(self.paused_until, now)
    }

    /// Ready once the pace allows the next press.
    pub fn poll_pace(&self, now: Instant) -> JobPoll<()> {
        self.wait_until(self.next_press, now)
    }

    /// Waits for the pace and the keyboard, and then sets the next press `interval` later.
    pub fn take_turn(&mut self, interval: Duration, context: &JobContext) -> JobPoll<()> {
        ready!(self.poll_pace(context.now));
        if !context.is_ready() {
            return JobPoll::Pending(JobWait::Keyboard);
        }
        self.next_press = context.now + interval;
        JobPoll::Ready(())
    }

    fn wait_until(&self, time: Instant, now: Instant) -> JobPoll<()> {
        match self.mode {
            TypingMode::Paced if now < time => JobPoll::Pending(JobWait::Time(time)),
            _ => JobPoll::Ready(()),
        }
    }

    pub fn play_next_op(&mut self, context: &mut JobContext) -> JobPoll<Result<(), StopReason>> {
        match self.ops.front().copied() {
            Some(KeyOp::Down(key, role)) => {
                if let Err(reason) = ready!(self.press(key, role, context)) {
                    return JobPoll::Ready(Err(reason));
                }
            }
            Some(KeyOp::Up(key)) => {
                if context.keyboard.has_keys_waiting() && context.keyboard.takes_keys() {
                    return JobPoll::Pending(JobWait::Keyboard);
                }
                context.holders.job_release(context.keyboard, key);
            }
            Some(KeyOp::Pause(time)) => self.paused_until = context.now + time,
            Some(KeyOp::Reach(characters)) => self.delivered.reach(characters),
            None => {}
        }
        self.ops.pop_front();
        JobPoll::Ready(Ok(()))
    }

    fn press(
        &mut self,
        key: Key,
        role: KeyRole,
        context: &mut JobContext,
    ) -> JobPoll<Result<(), StopReason>> {
        if !context.is_ready() {
            return JobPoll::Pending(JobWait::Keyboard);
        }
        // Set 3 can leave a modifier without a break, and then it would change every later key.
        let would_stick = key.is_modifier() && !context.keyboard.sends_break(key);
        if would_stick || !context.keyboard.has_code(key) {
            return JobPoll::Ready(Err(StopReason::KeyUnavailable));
        }
        context.holders.job_release(context.keyboard, key);
        context.holders.mask_for_job(context.keyboard, key);
        // Those two may have queued breaks, which must be sent first.
        if !context.is_ready() {
            return JobPoll::Pending(JobWait::Keyboard);
        }
        let presses_before = context.keyboard.presses_sent();
        self.unsent_press = Some(UnsentPress { key, role, presses_before });
        self.has_typed = true;
        context.holders.job_press(context.keyboard, key, context.now);
        JobPoll::Ready(Ok(()))
    }

    /// Counts the last press as delivered, if the keyboard has sent it by now.
    pub fn check_delivery(&mut self, context: &JobContext) {
        let presses_sent = context.keyboard.presses_sent();
        if let Some(press) = self.unsent_press.take_if(|press| presses_sent > press.presses_before)
        {
            self.delivered.count_press(press);
        }
    }
}

/// Stopping, and being disrupted.
impl Typist {
    /// A second request changes nothing, and returns false.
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
        let is_clean = !self.delivered.mid_character && !context.keyboard.last_byte_is_in_doubt();
        (is_clean || context.now >= until).then_some(reason)
    }

    /// A host that has restarted has forgotten half a character, and has reset its locks.
    pub fn host_was_reset(&mut self) {
        self.delivered.mid_character = false;
        self.delivered.switched_locks = KeySet::default();
    }

    /// Gives up a press of which we will never know whether the host had it.
    pub fn forget_unsent_press(&mut self) {
        self.unsent_press = None;
    }

    /// Takes back the unsent press. Returns false if there is none, or the host has had part of it.
    pub fn withdraw_press(&mut self, context: &mut JobContext) -> bool {
        let withdrawn = self.unsent_press.take_if(|press| context.keyboard.withdraw(press.key));
        if let Some(press) = withdrawn {
            context.holders.job_release(context.keyboard, press.key);
        }
        withdrawn.is_some()
    }

    /// Releases the job's keys, and puts the locks and the sources' modifiers back. Returns the
    /// job's final state. `reason` is `None` if it played every step.
    pub fn finish(&mut self, reason: Option<StopReason>, context: &mut JobContext) -> JobState {
        let in_doubt = self.unsent_press.is_some() && context.keyboard.last_byte_is_in_doubt();
        self.withdraw_press(context);
        // A press that could not be withdrawn has begun, and the host will get the rest.
        if let Some(press) = self.unsent_press.take().filter(|_| !in_doubt) {
            self.delivered.count_press(press);
        }
        context.holders.release_job(context.keyboard);
        for lock in self.delivered.switched_locks.iter() {
            context.holders.job_press(context.keyboard, lock, context.now);
            context.holders.job_release(context.keyboard, lock);
        }
        context.holders.unmask_modifiers(context.keyboard, context.now);
        match reason {
            None => JobState::Done,
            Some(StopReason::Stalled) => JobState::Uncertain,
            Some(_) if in_doubt || self.delivered.mid_character => JobState::Uncertain,
            Some(_) => JobState::Interrupted,
        }
    }
}

/// The typist's status.
impl Typist {
    pub fn has_typed(&self) -> bool {
        self.has_typed
    }

    pub fn characters_sent(&self) -> u32 {
        self.delivered.characters
    }

    /// How many presses of a step's main key the host has had.
    pub fn main_presses(&self) -> u32 {
        self.delivered.main_presses
    }

    pub fn next_press(&self) -> Instant {
        self.next_press
    }

    pub fn is_finishing_character(&self) -> bool {
        matches!(self.mode, TypingMode::FinishingCharacter { .. })
    }

    pub fn has_unsent_press(&self) -> bool {
        self.unsent_press.is_some()
    }

    /// Whether the current step has a press that the host has not had.
    pub fn owes_press(&self) -> bool {
        self.has_unsent_press() || self.ops.iter().any(|op| matches!(op, KeyOp::Down(..)))
    }

    /// Whether the host has had whole characters only, and nothing but releases is left by `time`.
    pub fn has_only_releases_left_at(&self, time: Instant) -> bool {
        !self.owes_press() && !self.delivered.mid_character && self.paused_until <= time
    }

    /// The host's locks, once all that could change them has been sent and answered. A lock that the
    /// job has switched counts as switched, whatever the LEDs say.
    pub fn poll_locks(&self, context: &JobContext) -> JobPoll<Leds> {
        let switched = self.delivered.switched_locks;
        match context.keyboard.host_locks(context.now).filter(|_| context.is_ready()) {
            Some(locks) => JobPoll::Ready(Leds {
                caps: locks.caps && !switched.contains(Key::CapsLock),
                num: locks.num || switched.contains(Key::NumLock),
                ..locks
            }),
            None => JobPoll::Pending(JobWait::Keyboard),
        }
    }
}
