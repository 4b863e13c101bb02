//! How a job ended.

use super::JobId;
use crate::words::words;

words! {
    pub enum JobState {
        Queued = "queued",
        Running = "running",
        Done = "done",
        /// Found wanting before its first key. The engine never sees such a job.
        Refused = "refused",
        Interrupted = "interrupted",
        /// Stopped, and the character after those that were sent may or may not have arrived.
        Uncertain = "uncertain",
    }
}

words! {
    pub enum StopReason {
        Cancelled = "cancelled",
        ClientGone = "client-gone",
        KeyPressed = "key-pressed",
        LockedOut = "locked-out",
        Shutdown = "shutdown",
        HostReset = "host-reset",
        HostDisabled = "host-disabled",
        HostFlushed = "host-flushed",
        HostNotListening = "host-not-listening",
        KeyUnavailable = "key-unavailable",
        TimedOut = "timed-out",
        Stalled = "stalled",
    }
}

impl StopReason {
    pub fn explanation(self) -> &'static str {
        match self {
            Self::Cancelled => "it was cancelled",
            Self::ClientGone => "its client went away",
            Self::KeyPressed => "someone pressed a key",
            Self::LockedOut => "injected keys are locked out",
            Self::Shutdown => "the daemon is stopping",
            Self::HostReset => "the PC reset the keyboard",
            Self::HostDisabled => "the PC disabled the keyboard",
            Self::HostFlushed => "the PC emptied the keyboard's buffer",
            Self::HostNotListening => "the PC took no keys for 5 s",
            Self::KeyUnavailable => "a key has no code in this profile and scan code set",
            Self::TimedOut => "what it waited for did not happen in time",
            Self::Stalled => "the CPU stalled at the last bit of a key",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ending {
    pub id: JobId,
    pub state: JobState,
    pub reason: Option<StopReason>,
    /// Characters of the source whose keys left on the wire: the offset from which to go on.
    pub sent: u32,
}
