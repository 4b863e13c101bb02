//! Refusing all injected keys while someone works on the machine.

use ps2kbd_core::job::StopReason;
use serde::{Deserialize, Serialize};

use super::Hub;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    Command,
    Switch,
}

/// Two locks on one door: neither opens the other.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Lockout {
    pub command: bool,
    pub switch: bool,
}

impl Lockout {
    pub fn is_on(self) -> bool {
        self.command || self.switch
    }
}

impl Hub {
    pub fn lockout(&self) -> Lockout {
        self.state().lockout
    }

    /// Locking stops all jobs and releases every injected key.
    pub fn set_lockout(&self, lock: Lock, on: bool) -> Lockout {
        self.change(|state| {
            let (locked, name) = match lock {
                Lock::Command => (&mut state.lockout.command, "command"),
                Lock::Switch => (&mut state.lockout.switch, "switch"),
            };
            if std::mem::replace(locked, on) != on {
                tracing::info!("the lock-out by {name} is {}", if on { "on" } else { "off" });
            }
            if on {
                state.stop_injecting(StopReason::LockedOut);
            }
            state.lockout
        })
    }
}
