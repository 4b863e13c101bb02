//! The kinds of event that the log has, and how often each may be logged.

use std::time::Duration;

/// The event's name is the journal's `PS2KBD_EVENT`. People filter by it, so no name may change.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString, strum::VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
pub enum Event {
    LiveKeys,
    KeysRefused,
    KeysReleased,
    JobQueued,
    JobEnded,
    JobRefused,
    JobRetried,
    Cancel,
    TriggerSkipped,
    Lockout,
    PcState,
    PcStart,
    KeysLost,
    Wire,
    Mouse,
    MouseLost,
    Keyboard,
    Console,
    Reader,
    Reading,
    Login,
    LoginFailed,
    Logout,
    RequestRefused,
    Accounts,
    Trace,
    Recording,
    Mqtt,
    Problem,
    ProblemEnded,
    Reload,
    /// Every line that names no other kind.
    Daemon,
}

/// A series of like events gets `burst` lines at once, and then one line in each `interval`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate {
    pub burst: u32,
    pub interval: Duration,
}

impl Event {
    pub(super) fn rate(self) -> Rate {
        let (burst, seconds) = match self {
            // A line for each key would tell the rhythm of a password.
            Self::LiveKeys | Self::KeysRefused => (1, 60),
            Self::JobRefused | Self::LoginFailed | Self::RequestRefused => (5, 60),
            // A scale can send ten a second.
            Self::Reading => (5, 60),
            Self::JobQueued | Self::JobEnded => (100, 10),
            Self::PcStart | Self::KeysLost | Self::Wire | Self::Mouse => (1, 5),
            // A mouse that no driver reads loses motion for as long as someone moves it.
            Self::MouseLost => (1, 30),
            _ => (20, 10),
        };
        Rate { burst, interval: Duration::from_secs(seconds) }
    }

    /// The event whose series this one joins. The lines of a series keep their order, so the last
    /// word on a problem is true.
    pub(super) fn series(self) -> Self {
        if self == Self::ProblemEnded { Self::Problem } else { self }
    }

    /// All who set the lock-out share one series, so that its last line is the present state.
    pub(super) fn has_series_for_each_actor(self) -> bool {
        self != Self::Lockout
    }

    /// Whether these events are summed up even at the level `debug`, which sums up nothing else.
    pub(super) fn is_always_summed(self) -> bool {
        matches!(self, Self::LiveKeys | Self::KeysRefused | Self::KeysLost | Self::MouseLost)
    }
}

#[cfg(test)]
mod tests {
    use strum::VariantArray;

    use super::*;

    #[test]
    fn the_manual_names_every_event() {
        let manual = include_str!("../../../docs/reference/journal.md");
        for event in Event::VARIANTS {
            assert!(manual.contains(&format!("`{event}`")), "{event}");
        }
    }
}
