//! What the keyboard reports: notices for the log, and disruptions for jobs.

use core::mem;

use strum::{Display, IntoStaticStr, VariantArray};

use crate::words::impl_word;

/// Something for the log or a trigger. A notice never names a key, because keystrokes are secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    /// The power sense line changed.
    HostPower(bool),
    /// The host sent `FF`, or reset an XT keyboard.
    HostReset,
    /// The host has been sent Ctrl+Alt+Del, so a reset that follows is a new start.
    RebootKeys,
    /// The result of a self test has been sent.
    SelfTest { passed: bool },
    /// After a reset or power-on the host's commands have stopped, and scanning is on.
    HostSettled,
    /// This many key events will never reach the PC.
    KeysLost { events: u32, cause: LossCause },
    /// The PC may have missed a key, or have taken it for another.
    UncertainKey,
    /// A stall cost a byte from the host, or may have cost our reply to one.
    CommandLost,
    /// The host did not try again after a lost command, so the keyboard went back to sending keys.
    ScanningResumed,
    /// DATA has become stuck low, or has risen again.
    DataStuckLow(bool),
}

/// Why key events were lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum LossCause {
    #[strum(serialize = "the buffer overran")]
    Overrun,
    #[strum(serialize = "the PC emptied the keyboard's buffer")]
    Flush,
    #[strum(serialize = "the PC held the clock low for more than 5 s")]
    LongInhibit,
    #[strum(serialize = "the PC was not taking keys")]
    NotScanning,
    #[strum(serialize = "the keyboard was stopped or reloaded before the PC took them")]
    Shutdown,
    #[strum(serialize = "a key has no code in this profile and scan code set")]
    NoCode,
}

impl_word!(LossCause);

/// Counts the key events that will never reach the host. They are summed by cause, so that a burst
/// gives one notice and not thousands.
#[derive(Default)]
pub struct LossCounts([u32; LossCause::ALL.len()]);

impl LossCounts {
    pub fn add(&mut self, events: usize, cause: LossCause) {
        self.0[cause as usize] += events as u32;
    }

    pub fn take_notice(&mut self) -> Option<Notice> {
        let index = self.0.iter().position(|&events| events > 0)?;
        Some(Notice::KeysLost {
            events: mem::take(&mut self.0[index]),
            cause: LossCause::ALL[index],
        })
    }
}

/// Something that may keep a job from typing its text. The variants go from the least to the most
/// serious.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Disruption {
    /// The host has set the LEDs, and so perhaps its locks.
    LedsSet,
    /// The host has changed the scan code set or a key's type.
    KeysChanged,
    /// The host has not repeated a command that a stall has spoilt.
    CommandLost,
    KeysDropped,
    LongInhibit,
    Disabled,
    Reset,
    UncertainKey,
}

/// Keeps what there is to report until the engine takes it.
#[derive(Default)]
pub struct PendingReports {
    notices: heapless::Deque<Notice, 16>,
    /// The most serious disruption since the last poll.
    disruption: Option<Disruption>,
}

impl PendingReports {
    pub fn notify(&mut self, notice: Notice) {
        // The engine empties the queue at each step, and a step makes only a few notices.
        let _ = self.notices.push_back(notice);
    }

    pub fn disrupt(&mut self, disruption: Disruption) {
        self.disruption = self.disruption.max(Some(disruption));
    }

    pub fn host_reset(&mut self) {
        self.notify(Notice::HostReset);
        self.disrupt(Disruption::Reset);
    }

    pub fn uncertain_key(&mut self) {
        self.notify(Notice::UncertainKey);
        self.disrupt(Disruption::UncertainKey);
    }

    pub fn take_notice(&mut self) -> Option<Notice> {
        self.notices.pop_front()
    }

    pub fn take_disruption(&mut self) -> Option<Disruption> {
        self.disruption.take()
    }
}
