//! How a job says that it must wait, and for what.

use crate::time::Instant;

/// Like `core::task::Poll`. There is no waker, so `Pending` itself says when to poll again.
#[must_use]
pub enum JobPoll<T> {
    Ready(T),
    Pending(JobWait),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobWait {
    Time(Instant),
    /// For the keyboard to take keys and send what it has, and for the bus to be clear.
    Keyboard,
}

impl JobWait {
    pub const NOTHING: Self = Self::Time(Instant::NEVER);

    pub fn deadline(self) -> Instant {
        match self {
            Self::Time(time) => time,
            Self::Keyboard => Instant::NEVER,
        }
    }
}

/// Gives the value of a `Ready`, or returns the `Pending`. Like `core::task::ready`.
macro_rules! ready {
    ($poll:expr) => {
        match $poll {
            JobPoll::Ready(value) => value,
            JobPoll::Pending(wait) => return JobPoll::Pending(wait),
        }
    };
}
pub(super) use ready;
