//! One job's state, and the key events that it has in hand.

use alloc::boxed::Box;

use super::stopping::Stage;
use super::{JobContext, JobWait};
use crate::job::{Job, JobOutcome, StopReason};
use crate::key::{Key, KeySet};
use crate::keyboard::LONG_INHIBIT;
use crate::time::{Duration, Instant};

/// A step is played as a few of these.
#[derive(Clone, Copy, Debug)]
pub enum Op {
    Down(Key, Role),
    Up(Key),
    Pause(Duration),
    Reach(u32),
}

#[derive(Clone, Copy, Debug)]
pub enum Role {
    Modifier,
    /// A lock that we switch for our own sake, and switch back.
    Lock,
    Main {
        reached: u32,
        partial: bool,
    },
}

/// A press that has been given to the keyboard and has not been seen to leave.
#[derive(Clone, Copy, Debug)]
pub struct InFlight {
    pub key: Key,
    role: Role,
    presses_before: u64,
}

/// Why a job cannot go on at this moment.
pub enum Halt {
    Wait(JobWait),
    Failed(StopReason),
    Finished,
}

pub const NEED_WIRE: Halt = Halt::Wait(JobWait::Keyboard);

pub struct Run {
    pub job: Box<Job>,
    pub stage: Stage,
    /// The first step that has not been turned into `ops`.
    pub step: usize,
    /// When that step began, if it is one that lasts.
    pub step_began: Option<Instant>,
    pub ops: heapless::Deque<Op, 10>,
    pub paused_until: Instant,
    pub next_press: Instant,
    pub in_flight: Option<InFlight>,
    pub sent: u32,
    pub has_typed: bool,
    pub mid_character: bool,
    pub switched_locks: KeySet,
    /// The host has reset us since the last ordinary key.
    pub saw_reset: bool,
    /// The job has waited for a reset, or repeated a key, so it is walking the PC through its start.
    pub follows_start_up: bool,
    pub repeats_sent: u32,
    /// Why the jobs behind this one must not run.
    pub failure: Option<StopReason>,
    blocked_since: Option<Instant>,
}

impl Run {
    pub fn new(job: Box<Job>, next_press: Instant, context: &JobContext) -> Self {
        Self {
            job,
            stage: Stage::Playing,
            step: 0,
            step_began: None,
            ops: heapless::Deque::new(),
            paused_until: Instant::ZERO,
            next_press,
            in_flight: None,
            sent: 0,
            has_typed: false,
            mid_character: false,
            switched_locks: KeySet::default(),
            saw_reset: context.keyboard.host_is_starting(),
            follows_start_up: false,
            repeats_sent: 0,
            failure: None,
            blocked_since: None,
        }
    }

    pub fn take_failure(&mut self) -> Option<StopReason> {
        self.failure.take()
    }

    /// Does all that can be done now.
    pub fn poll(&mut self, context: &mut JobContext) -> Result<JobOutcome, JobWait> {
        loop {
            self.note_arrival(context);
            if let Some(outcome) = self.poll_stopping(context) {
                return outcome;
            }
            match self.advance(context) {
                Ok(()) => self.blocked_since = None,
                Err(Halt::Finished) => self.close(None, context),
                Err(Halt::Failed(reason)) => self.fail(reason, context),
                Err(Halt::Wait(JobWait::Keyboard)) if self.has_waited_too_long(context.now) => {
                    self.fail(StopReason::HostNotListening, context);
                }
                Err(Halt::Wait(need)) => return Err(need),
            }
        }
    }

    fn has_waited_too_long(&mut self, now: Instant) -> bool {
        let since = *self.blocked_since.get_or_insert(now);
        let asked_to_wait = self.job.patient && !self.has_typed;
        now - since > LONG_INHIBIT && !asked_to_wait && !self.expects_reset()
    }

    /// Counts the press in flight as sent, once it is.
    pub fn note_arrival(&mut self, context: &JobContext) {
        if let Some(flight) =
            self.in_flight.take_if(|flight| context.keyboard.presses_sent() > flight.presses_before)
        {
            self.arrived(flight);
        }
    }

    pub fn arrived(&mut self, flight: InFlight) {
        match flight.role {
            Role::Modifier => {}
            Role::Lock => drop(self.switched_locks.insert(flight.key)),
            Role::Main { reached, partial } => {
                // A script that presses a lock key itself takes charge of that lock.
                self.switched_locks.remove(flight.key);
                self.repeats_sent += 1;
                self.reach(reached);
                self.mid_character |= partial;
            }
        }
    }

    fn reach(&mut self, reached: u32) {
        self.mid_character &= reached <= self.sent;
        self.sent = self.sent.max(reached);
    }

    fn advance(&mut self, context: &mut JobContext) -> Result<(), Halt> {
        if self.in_flight.is_some() {
            self.give_up_late_repeat(context)?;
        }
        self.wait_until(self.paused_until, context)?;
        let Some(&op) = self.ops.front() else { return self.begin_step(context) };
        match op {
            Op::Down(key, role) => self.press(key, role, context)?,
            Op::Up(_) if context.keyboard.has_keys_waiting() && context.keyboard.takes_keys() => {
                return Err(NEED_WIRE);
            }
            Op::Up(key) => context.holders.job_release(context.keyboard, key),
            Op::Pause(time) => self.paused_until = context.now + time,
            Op::Reach(reached) => self.reach(reached),
        }
        self.ops.pop_front();
        Ok(())
    }

    /// A job that is winding down keeps no pace.
    pub fn wait_until(&self, time: Instant, context: &JobContext) -> Result<(), Halt> {
        if context.now < time && !self.is_finishing_character() {
            Err(Halt::Wait(JobWait::Time(time)))
        } else {
            Ok(())
        }
    }

    fn press(&mut self, key: Key, role: Role, context: &mut JobContext) -> Result<(), Halt> {
        if !context.is_ready() {
            return Err(NEED_WIRE);
        }
        // Set 3 can leave a modifier without a break, and then it would change every later key.
        if !context.keyboard.has_code(key)
            || (key.is_modifier() && !context.keyboard.sends_break(key))
        {
            return Err(Halt::Failed(StopReason::KeyUnavailable));
        }
        context.holders.job_release(context.keyboard, key);
        context.holders.mask_for_job(context.keyboard, key);
        if !context.is_ready() {
            return Err(NEED_WIRE);
        }
        self.in_flight =
            Some(InFlight { key, role, presses_before: context.keyboard.presses_sent() });
        self.has_typed = true;
        context.holders.job_press(context.keyboard, key, context.now);
        Ok(())
    }
}
