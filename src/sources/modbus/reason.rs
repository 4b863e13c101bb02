//! The numbers of register 101. PLCs' programs compare them, so none may ever change its meaning.

use ps2kbd_core::job::StopReason;
use strum::VariantArray;

use crate::protocol::ErrorKind;

/// Why a command did not become a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, VariantArray)]
pub enum Refusal {
    #[strum(to_string = "the PC takes no keys")]
    NotReady = 1,
    #[strum(to_string = "the lock-out is on")]
    LockedOut = 2,
    #[strum(to_string = "no command has this number")]
    UnknownCommand = 3,
    #[strum(to_string = "the number or a parameter has not been written since the daemon started")]
    NotWritten = 4,
    #[strum(to_string = "a value does not fit the macro, or the macro cannot be typed")]
    Untypable = 5,
    #[strum(to_string = "the macro is missing")]
    NoMacro = 6,
    #[strum(to_string = "the queue of jobs is full")]
    QueueFull = 7,
    #[strum(to_string = "someone on the network has the keyboard")]
    InUse = 8,
    #[strum(to_string = "another cause, which the journal names")]
    Other = 9,
}

impl Refusal {
    pub fn of(kind: ErrorKind) -> Self {
        Self::VARIANTS.iter().copied().find(|it| it.kind() == kind).unwrap_or(Self::Other)
    }

    /// The kind under which the journal has it.
    pub fn kind(self) -> ErrorKind {
        match self {
            Self::NotReady => ErrorKind::Unavailable,
            Self::LockedOut => ErrorKind::LockedOut,
            Self::UnknownCommand => ErrorKind::Forbidden,
            Self::NotWritten => ErrorKind::Malformed,
            Self::Untypable => ErrorKind::Untypable,
            Self::NoMacro => ErrorKind::NotFound,
            Self::QueueFull => ErrorKind::QueueFull,
            Self::InUse => ErrorKind::Busy,
            Self::Other => ErrorKind::Conflict,
        }
    }
}

pub fn of_stop(reason: StopReason) -> u16 {
    match reason {
        StopReason::TooLate => 20,
        StopReason::Cancelled => 21,
        StopReason::KeyPressed => 22,
        StopReason::MouseClicked => 23,
        StopReason::LockedOut => 24,
        StopReason::EarlierJobStopped => 25,
        StopReason::TimedOut => 26,
        StopReason::HostReset => 27,
        StopReason::HostDisabled => 28,
        StopReason::HostFlushed => 29,
        StopReason::HostChangedSettings => 30,
        StopReason::HostNotListening => 31,
        StopReason::KeyUnavailable => 32,
        StopReason::Stalled => 33,
        StopReason::SettingsInDoubt => 34,
        StopReason::MouseStalled => 35,
        StopReason::Reload => 36,
        StopReason::Shutdown => 37,
        StopReason::LinesLost => 38,
        StopReason::ClientGone => 39,
    }
}

/// Every number but 0, with its words, in order.
pub fn all() -> Vec<(u16, String)> {
    let refusals = Refusal::VARIANTS.iter().map(|&it| (it as u16, it.to_string()));
    let stops = StopReason::ALL
        .iter()
        .map(|&it| (of_stop(it), format!("{}: {}", it.name(), it.explanation())));
    let mut all = Vec::from_iter(refusals.chain(stops));
    all.sort();
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_has_each_number_with_its_meaning() {
        let manual = include_str!("../../../docs/reference/modbus.md").to_lowercase();
        for &refusal in Refusal::VARIANTS {
            assert!(
                manual.contains(&format!("| {} | {refusal}", refusal as u16).to_lowercase()),
                "{refusal}"
            );
        }
        for &reason in StopReason::ALL {
            assert!(
                manual.contains(&format!("{} `{}`", of_stop(reason), reason.name())),
                "{reason}"
            );
        }
    }
}
