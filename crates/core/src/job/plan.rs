//! A job as the realtime thread takes it: checked, and laid out step by step.

use alloc::vec::Vec;

use super::StopReason;
use crate::key::{Key, Led};
use crate::time::{Duration, Instant};

pub type JobId = u64;

/// While a job runs, the PC sees the modifiers that sources hold as released. When it ends, for
/// whatever reason, its keys are released and the locks that it switched are switched back.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Job {
    pub id: JobId,
    pub steps: Vec<JobStep>,
    pub pace: Pace,
    /// Wait for a PC that is not listening yet, however long, instead of giving up after 5 s.
    pub patient: bool,
    /// Go on if the host resets or disables the keyboard during a `Wait` step.
    pub through_resets: bool,
    pub terms: JobTerms,
}

/// What holds for a job because of who sent it, and when.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JobTerms {
    /// A job that has not begun by then ends, with nothing typed.
    pub begin_by: Instant,
    pub obeys_lockout: bool,
    /// The PC's start has called for the job, so a reset before its first key does not stop it.
    pub is_for_start: bool,
    /// The oldest job whose receipt was still open when this one was queued. If that job or a later
    /// one has been cut off meanwhile, this one stops too.
    pub queued_behind: Option<JobId>,
}

impl Default for JobTerms {
    fn default() -> Self {
        Self {
            begin_by: Instant::NEVER,
            obeys_lockout: true,
            is_for_start: false,
            queued_behind: None,
        }
    }
}

impl Job {
    pub fn is_stopped_by(&self, which: Option<JobId>, reason: StopReason) -> bool {
        which.is_none_or(|id| id == self.id)
            && (self.terms.obeys_lockout || reason != StopReason::LockedOut)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pace {
    /// From one key's press to the next. Zero is as fast as the wire goes.
    pub interval: Duration,
    /// Added after Enter.
    pub after_enter: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JobStep {
    pub action: StepAction,
    /// How many characters of the job's text count as sent once this step's key has gone down.
    pub reached: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepAction {
    Stroke(Stroke),
    /// Holds a key down, until a `Release` or the end of the job.
    Press(Key),
    Release(Key),
    /// Turns Num Lock on, if it is off, for the rest of the job.
    NumLockOn,
    /// Turns Caps Lock off, if it is on, for the rest of the job.
    CapsLockOff,
    Wait {
        ms: u32,
    },
    /// Waits until the host has reset the keyboard and has finished setting it up.
    WaitForReset {
        timeout_ms: u32,
    },
    WaitForLed {
        led: Led,
        lit: bool,
        timeout_ms: u32,
    },
    /// Taps a key again and again for `ms`, even if the host resets the keyboard meanwhile.
    Repeat {
        key: Key,
        ms: u32,
    },
}

impl StepAction {
    pub fn takes_time(self) -> bool {
        matches!(
            self,
            Self::Wait { .. }
                | Self::WaitForReset { .. }
                | Self::WaitForLed { .. }
                | Self::Repeat { .. }
        )
    }
}

/// One key pressed and released under the modifiers that it needs. It never repeats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stroke {
    pub key: Key,
    pub shift: bool,
    pub altgr: bool,
    pub caps: CapsRule,
    /// Only part of a character: a dead key, or a digit of an Alt code. A job that is asked to
    /// stop finishes the character first, at the next step that moves `reached`.
    pub partial: bool,
}

/// How to get the same character while Caps Lock is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CapsRule {
    /// Caps Lock does not change the character.
    Unaffected,
    /// Use Shift if the stroke has none, and the other way round.
    InvertsShift,
    /// Turn Caps Lock off for the rest of the job.
    MustBeOff,
}

impl Stroke {
    /// The key with no modifier, whatever the state of Caps Lock.
    pub fn bare(key: Key) -> Self {
        Self { key, shift: false, altgr: false, caps: CapsRule::Unaffected, partial: false }
    }
}
