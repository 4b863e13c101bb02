//! A job is a list of key strokes that was checked and planned beforehand, for the realtime thread
//! to play. Its outcome says how far it got.

use alloc::vec::Vec;

use strum::{Display, IntoStaticStr, VariantArray};

use crate::key::{Key, Led};
use crate::time::{Duration, Instant};
use crate::words::impl_word;

/// How many jobs the engine may be given at once. It allocates room for them at its start.
pub const MAX_JOBS: usize = 256;

pub type JobId = u64;

/// A job for the engine. While it runs, the PC sees the modifiers that sources hold as released.
/// When it ends, for whatever reason, its keys are released and the locks that it switched are
/// switched back.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Job {
    pub id: JobId,
    pub steps: Vec<JobStep>,
    pub pace: Pace,
    /// The job waits for a PC that is not listening yet, however long, and does not give up after 5
    /// s.
    pub patient: bool,
    /// The job goes on if the host resets or disables the keyboard during a `Wait` step.
    pub through_resets: bool,
    pub terms: JobTerms,
}

/// What holds for a job because of who sent it, and when.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JobTerms {
    /// A job that has not begun by this time ends, with nothing typed.
    pub begin_by: Instant,
    pub obeys_lockout: bool,
    /// The job was triggered by the PC's start, so a reset before its first key does not stop it.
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
    /// Whether a stop of `which` job, or of all, applies to this one.
    pub fn is_stopped_by(&self, which: Option<JobId>, reason: StopReason) -> bool {
        which.is_none_or(|id| id == self.id)
            && (self.terms.obeys_lockout || reason != StopReason::LockedOut)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pace {
    /// The time from one key's press to the next. Zero is as fast as the wire goes.
    pub interval: Duration,
    /// The time that is added to the interval after Enter.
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
    /// The stroke is only part of a character: a dead key, or a digit of an Alt code. A job that is
    /// asked to stop first finishes the character, at the next step that moves `reached`.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum JobState {
    Queued,
    Running,
    Done,
    /// The job was rejected before its first key, because it cannot be typed or the queue is full.
    Refused,
    Interrupted,
    /// The job has stopped, and the character after those that were sent may or may not have
    /// arrived.
    Uncertain,
}

impl_word!(JobState);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum StopReason {
    Cancelled,
    ClientGone,
    KeyPressed,
    LockedOut,
    Shutdown,
    Reload,
    LinesLost,
    HostReset,
    HostDisabled,
    HostFlushed,
    HostChangedSettings,
    HostNotListening,
    KeyUnavailable,
    TimedOut,
    Stalled,
    SettingsInDoubt,
    TooLate,
    MouseClicked,
    MouseStalled,
    EarlierJobStopped,
}

impl_word!(StopReason);

impl StopReason {
    pub fn explanation(self) -> &'static str {
        match self {
            Self::Cancelled => "it was cancelled",
            Self::ClientGone => "its client went away",
            Self::KeyPressed => "someone pressed a key",
            Self::LockedOut => "injected keys are locked out",
            Self::Shutdown => "the daemon is stopping",
            Self::Reload => "a reload changed the keyboard's settings",
            Self::LinesLost => "the daemon lost its GPIO lines",
            Self::HostReset => "the PC reset the keyboard",
            Self::HostDisabled => "the PC disabled the keyboard",
            Self::HostFlushed => "the PC emptied the keyboard's buffer",
            Self::HostChangedSettings => {
                "the PC changed a lock, the scan code set or the key types"
            }
            Self::HostNotListening => "the PC took no keys for 5 s",
            Self::KeyUnavailable => "a key has no code in this profile and scan code set",
            Self::TimedOut => "what it waited for did not happen in time",
            Self::SettingsInDoubt => {
                "a stall spoilt the PC's change of the scan code set or key types; restart the PC"
            }
            Self::TooLate => "it could not begin within max_wait_s",
            Self::MouseClicked => "someone pressed a mouse button",
            Self::MouseStalled => "a stall spoilt a mouse packet, so the PC may have seen a click",
            Self::EarlierJobStopped => "the job before it stopped part way",
            Self::Stalled => "a key or a command may have been lost on the wire",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JobProgress {
    pub id: JobId,
    /// How many characters of the job's text went out on the wire.
    pub sent: u32,
    /// A press has gone out, or a step that takes time has started.
    pub has_begun: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JobOutcome {
    pub id: JobId,
    pub state: JobState,
    pub reason: Option<StopReason>,
    /// How many characters of the job's text went out on the wire. A retry starts at this offset.
    pub sent: u32,
    /// The PC may have had a key of the job. `sent` cannot tell, as it counts a script's waits too.
    pub has_typed: bool,
}

impl JobOutcome {
    /// The outcome of a job that stops before its first step.
    pub fn untyped(id: JobId, reason: StopReason) -> Self {
        Self { id, state: JobState::Interrupted, reason: Some(reason), sent: 0, has_typed: false }
    }

    /// Whether the PC has only a part of the job, such as half a line, to which the next job would add.
    pub fn is_cut_off(&self) -> bool {
        self.has_typed && self.state != JobState::Done
    }
}
