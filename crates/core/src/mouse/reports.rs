//! What a mouse reports: notices for the log, counters and its status. No notice or counter says
//! where the pointer went or which button it was: clicks on a screen's keypad are as secret as keys.

use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};

use super::Buttons;
use crate::time::{Duration, Instant, millis};
use crate::words::impl_word;

/// Lost motion gives one notice in this time. A mouse can move a thousand times a second.
const MOTION_NOTICE_INTERVAL: Duration = millis(1000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MouseNotice {
    HostReset,
    /// This many clicks will never reach the PC. If the number is 0, only motion was lost.
    InputLost {
        clicks: u32,
        cause: MouseLossCause,
    },
    /// The PC may have missed a packet, or have read it wrongly.
    UncertainPacket,
    /// A packet took so long that a driver may have dropped it.
    SplitPacket,
    /// A stall cost a byte from the host, or our reply to one.
    CommandLost,
    /// The driver may be out of step for good, so no packet is sent until it resets the mouse.
    Stopped,
    /// The mouse was shut down before it could release a button.
    ButtonLeftDown,
}

/// Input that will never reach the PC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Loss {
    pub clicks: u32,
    pub motion: bool,
}

/// Why input was lost. The name is for programs, and `explanation` for people.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum MouseLossCause {
    Overrun,
    TooFast,
    OutOfOrder,
    Flush,
    LongInhibit,
    NotReporting,
    Stall,
    Shutdown,
}

impl MouseLossCause {
    pub fn explanation(self) -> &'static str {
        match self {
            Self::Overrun => "the clicks came faster than the PC takes them",
            Self::TooFast => "the mouse moved faster than the PC takes its motion",
            Self::OutOfOrder => {
                "the PC held one port, so it would have been out of order with a key"
            }
            Self::Flush => "a command of the PC emptied the mouse's buffer",
            Self::LongInhibit => "the PC held the mouse's clock low for more than 5 s",
            Self::NotReporting => "the PC was not reading the mouse",
            Self::Stall => "the mouse is silent after a stall",
            Self::Shutdown => "the mouse was stopped or reloaded before the PC took it",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct MouseCounters {
    pub packets_sent: u64,
    /// Frames with a clock phase over the limit.
    pub stalls: u64,
    /// Times that the host asked for a byte or a packet again.
    pub resends: u64,
    /// Bytes from the host with bad parity or framing.
    pub errors: u64,
    pub lost_clicks: u64,
    /// Times that motion was dropped.
    pub lost_moves: u64,
    pub uncertain_packets: u64,
    pub split_packets: u64,
    pub lost_commands: u64,
    pub host_resets: u64,
}

impl MouseCounters {
    /// Each counter with its name.
    pub fn named(&self) -> [(&'static str, u64); 10] {
        [
            ("packets_sent", self.packets_sent),
            ("stalls", self.stalls),
            ("resends", self.resends),
            ("errors", self.errors),
            ("lost_clicks", self.lost_clicks),
            ("lost_moves", self.lost_moves),
            ("uncertain_packets", self.uncertain_packets),
            ("split_packets", self.split_packets),
            ("lost_commands", self.lost_commands),
            ("host_resets", self.host_resets),
        ]
    }
}

/// Keeps the notices until the mouse's owner takes them.
#[derive(Default)]
pub struct MouseReports {
    pub counters: MouseCounters,
    notices: heapless::Deque<MouseNotice, 16>,
    /// The cause of the last notice of lost motion, and when it may be given again.
    last_motion_notice: Option<(MouseLossCause, Instant)>,
}

impl MouseReports {
    pub fn notify(&mut self, notice: MouseNotice) {
        match notice {
            MouseNotice::HostReset => self.counters.host_resets += 1,
            MouseNotice::UncertainPacket => self.counters.uncertain_packets += 1,
            MouseNotice::SplitPacket => self.counters.split_packets += 1,
            MouseNotice::CommandLost => self.counters.lost_commands += 1,
            _ => {}
        }
        // The owner empties the queue at each step. Only losses can be many, and `lose` adds them up.
        let _ = self.notices.push_back(notice);
    }

    /// Counts and reports lost input, if there is any.
    pub fn lose(&mut self, Loss { clicks, motion }: Loss, cause: MouseLossCause, now: Instant) {
        self.counters.lost_clicks += u64::from(clicks);
        self.counters.lost_moves += u64::from(motion);
        let is_told = self.last_motion_notice.is_some_and(|(last, end)| last == cause && now < end);
        if clicks == 0 && (!motion || is_told) {
            return;
        }
        self.last_motion_notice = Some((cause, now + MOTION_NOTICE_INTERVAL));
        match self.notices.back_mut() {
            Some(MouseNotice::InputLost { clicks: sum, cause: last }) if *last == cause => {
                *sum += clicks;
            }
            _ => self.notify(MouseNotice::InputLost { clicks, cause }),
        }
    }

    pub fn take_notice(&mut self) -> Option<MouseNotice> {
        self.notices.pop_front()
    }
}

#[derive(Default, Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum MouseState {
    /// The daemon does not have the mouse's lines or its serial port.
    #[default]
    Offline,
    /// The power sense line says that the PC is off.
    Off,
    /// The mouse waits for its self test, or is in it.
    Starting,
    Ready,
    /// No driver has turned the mouse on.
    Disabled,
    /// The host has held the bus for 100 ms or more. A PC that is off looks like this too.
    Inhibiting,
    DataStuck,
    /// The mouse is silent for a moment after a stall, so that the driver's timer can run out.
    Paused,
    /// The mouse is silent after a stall until the PC resets it.
    Stopped,
}

impl_word!(MouseState);

/// A mouse's state at one moment, small enough to copy across threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MouseSnapshot {
    pub state: MouseState,
    /// The buttons that packets can carry at present.
    pub usable_buttons: Buttons,
    pub has_wheel: bool,
    /// What the driver of a PS/2 mouse has set: the ID, the packets a second and the resolution.
    pub ps2_settings: Option<[u8; 3]>,
    /// The buttons that are held. Keep them as secret as any keystroke.
    pub held: Buttons,
    pub counters: MouseCounters,
}
