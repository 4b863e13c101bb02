//! How far a job has got, and how it ended.

use strum::{Display, IntoStaticStr, VariantArray};

use super::JobId;
use crate::words::impl_word;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum JobState {
    Queued,
    Running,
    Done,
    /// Rejected before its first key, because it cannot be typed or the queue is full.
    Refused,
    Interrupted,
    /// Stopped, and the character after those that were sent may or may not have arrived.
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
    /// For a job that stops before its first step.
    pub fn untyped(id: JobId, reason: StopReason) -> Self {
        Self { id, state: JobState::Interrupted, reason: Some(reason), sent: 0, has_typed: false }
    }

    /// Whether the PC has only a part of the job, such as half a line, to which the next job would add.
    pub fn is_cut_off(&self) -> bool {
        self.has_typed && self.state != JobState::Done
    }
}
