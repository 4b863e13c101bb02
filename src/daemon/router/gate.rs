//! Whether injected keys and jobs are let in at all.

use tracing::{Span, info};

use crate::daemon::log::{Actor, Event};
use crate::protocol::{ErrorKind, Lockout, RequestResult, SourceKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Lock {
    Command,
    Switch,
}

#[derive(Clone, Copy, Debug)]
pub struct LockChange {
    pub(super) lock: Lock,
    pub(super) on: bool,
}

impl LockChange {
    /// Logs the change. `how` ends the sentence.
    pub fn log(self, by: Option<&Actor>, how: &str) {
        let (part, state) = (self.lock, if self.on { "on" } else { "off" });
        let by = by.map_or(Span::none(), Actor::span);
        info!(parent: &by, event = %Event::Lockout, %part, state, "the lock-out by {part} is {state}{how}");
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Gate {
    pub lockout: Lockout,
    /// The daemon does not have its GPIO lines.
    pub offline: bool,
    pub stopping: bool,
}

impl Gate {
    /// Refuses while there is no engine to take keys.
    pub fn require_engine(self) -> RequestResult<()> {
        let message = match self {
            Self { stopping: true, .. } => "the daemon is stopping",
            Self { offline: true, .. } => {
                "the daemon does not have its GPIO lines; `ps2kbd status` says why"
            }
            _ => return Ok(()),
        };
        Err(ErrorKind::Unavailable.because(message))
    }

    pub fn admit_injected(self) -> RequestResult<()> {
        self.admit(true)
    }

    pub fn admit(self, obeys_lockout: bool) -> RequestResult<()> {
        self.require_engine()?;
        if obeys_lockout && self.lockout.is_on() {
            let message = "injected keys are locked out while someone works on the machine";
            return Err(ErrorKind::LockedOut.because(message));
        }
        Ok(())
    }

    /// Returns whether that lock was on.
    pub(super) fn set_lock(&mut self, lock: Lock, on: bool) -> bool {
        match lock {
            Lock::Command => std::mem::replace(&mut self.lockout.command, on),
            Lock::Switch => std::mem::replace(&mut self.lockout.switch, on),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Policy {
    /// `cancel` releases its keys, and its presses are refused while there is no engine.
    pub is_injected: bool,
    /// The lock-out refuses an injected source's presses, and releases its keys.
    pub obeys_lockout: bool,
    /// A press is refused while a job is queued or running. Otherwise the press stops the jobs.
    pub yields_to_jobs: bool,
    /// A held key repeats by itself. Otherwise it repeats only through `Source::repeat`, so a
    /// release that comes late types nothing more.
    pub auto_repeats: bool,
    /// The source's chords can be hot keys.
    pub fires_hotkeys: bool,
    /// `macro record` takes its keys.
    pub is_recorded: bool,
}

impl Policy {
    /// A person at the machine. These keys are never refused.
    pub const LOCAL: Self = Self {
        is_injected: false,
        obeys_lockout: true,
        yields_to_jobs: false,
        auto_repeats: true,
        fires_hotkeys: true,
        is_recorded: true,
    };

    /// A client on the network.
    pub const REMOTE: Self = Self {
        is_injected: true,
        obeys_lockout: true,
        yields_to_jobs: true,
        auto_repeats: false,
        fires_hotkeys: false,
        is_recorded: false,
    };

    pub(super) fn kind(self) -> SourceKind {
        if self.is_injected { SourceKind::Injected } else { SourceKind::Local }
    }
}
