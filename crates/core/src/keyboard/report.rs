//! What the keyboard tells its owner.

use strum::{Display, IntoStaticStr, VariantArray};

use crate::key::Key;
use crate::words::impl_word;

/// Something for the log or a trigger. None names a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    /// The power sense line changed.
    HostPower(bool),
    /// The host sent `FF`, or reset an XT keyboard.
    HostReset,
    /// The host has been sent Ctrl+Alt+Del, so a reset that follows is a new start.
    RebootKeys,
    /// The result of a self test has been sent.
    SelfTest {
        passed: bool,
    },
    /// After a reset or power-on the host's commands have stopped, and scanning is on.
    HostSettled,
    /// This many key events will never reach the PC.
    KeysLost {
        events: u32,
        cause: Loss,
    },
    /// A stall at the last edge: the PC may or may not have seen a key.
    UncertainKey,
    /// A stall cost a byte from the host, or may have cost our reply to one.
    CommandLost,
    /// The host did not try again after a lost command, so the keyboard went back to sending keys.
    ScanningRescued,
    DataStuckLow(bool),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Loss {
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

impl_word!(Loss);

/// Something that a job cannot type through, from the least to the most serious.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Disruption {
    KeysDropped,
    LongInhibit,
    Disabled,
    Reset,
    UncertainKey,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// A byte from the host that is a command, or that was damaged.
    Command,
    /// A byte from the host that belongs to this command.
    Argument { command: u8 },
    /// An acknowledgement, an ID, a self test result or the like.
    Reply,
    /// A byte of a key's sequence. `last` marks the byte that ends it.
    Key { key: Key, motion: Motion, last: bool },
    /// The overrun code, which is also the code for a phantom key.
    ErrorCode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Motion {
    Press,
    Repeat,
    Release,
}

impl_word!(Motion);

/// Collects what there is to tell until the owner takes it.
#[derive(Default)]
pub struct Reports {
    notices: heapless::Deque<Notice, 16>,
    /// Summed by cause, so that a burst of losses cannot crowd out a notice.
    lost: [u32; Loss::ALL.len()],
    disruption: Option<Disruption>,
    pub overruns: u64,
    pub resends: u64,
}

impl Reports {
    pub fn notify(&mut self, notice: Notice) {
        // The owner empties the queue at each step, and a step makes only a few.
        let _ = self.notices.push_back(notice);
    }

    pub fn lose(&mut self, events: usize, cause: Loss) {
        self.lost[cause as usize] += events as u32;
    }

    pub fn disrupt(&mut self, disruption: Disruption) {
        self.disruption = self.disruption.max(Some(disruption));
    }

    pub fn take_notice(&mut self) -> Option<Notice> {
        self.notices.pop_front().or_else(|| {
            let index = self.lost.iter().position(|&events| events > 0)?;
            Some(Notice::KeysLost {
                events: core::mem::take(&mut self.lost[index]),
                cause: Loss::ALL[index],
            })
        })
    }

    pub fn take_disruption(&mut self) -> Option<Disruption> {
        self.disruption.take()
    }
}
