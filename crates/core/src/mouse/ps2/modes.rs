//! What the host has set.

use crate::mouse::queue::{FULL_RESOLUTION, PacketFormat};
use crate::mouse::{Button, Buttons};
use crate::time::{Duration, micros};

/// The sample rates that a driver may set, in packets a second.
pub const RATES: [u8; 7] = [10, 20, 40, 60, 80, 100, 200];

/// The answer to `F2`. It decides the form of a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum MouseId {
    Plain = 0,
    Wheel = 3,
    FiveButtons = 4,
}

impl MouseId {
    pub fn from_number(number: u8) -> Option<Self> {
        [Self::Plain, Self::Wheel, Self::FiveButtons].into_iter().find(|&id| id as u8 == number)
    }

    /// The ID that these three rates in a row ask for. Drivers call that a knock.
    pub(super) fn from_knock(rates: [u8; 3]) -> Option<Self> {
        match rates {
            [200, 100, 80] => Some(Self::Wheel),
            [200, 200, 80] => Some(Self::FiveButtons),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Modes {
    pub id: MouseId,
    pub rate: u8,
    pub resolution: u8,
    /// Fast motion is doubled.
    pub scales_2_to_1: bool,
    pub is_reporting: bool,
    /// Packets go only when the host asks for one.
    pub is_remote_mode: bool,
    /// The host's bytes are echoed.
    pub is_wrap_mode: bool,
}

impl Default for Modes {
    fn default() -> Self {
        Self {
            id: MouseId::Plain,
            rate: 100,
            resolution: FULL_RESOLUTION - 1,
            scales_2_to_1: false,
            is_reporting: false,
            is_remote_mode: false,
            is_wrap_mode: false,
        }
    }
}

impl Modes {
    /// Whether packets go without being asked for.
    pub fn streams(self) -> bool {
        self.is_reporting && !self.is_remote_mode && !self.is_wrap_mode
    }

    pub fn format(self) -> PacketFormat {
        PacketFormat {
            buttons: if self.id == MouseId::FiveButtons { Buttons::FIVE } else { Buttons::THREE },
            has_wheel: self.id != MouseId::Plain,
            resolution: self.resolution,
        }
    }

    pub fn sample_period(self) -> Duration {
        micros(1_000_000_u32.div_ceil(self.rate.into()).into())
    }

    /// The answer to `E9`. Its buttons are in another order than a packet's.
    pub fn status(self, held: Buttons) -> [u8; 3] {
        let flags = u8::from(self.is_remote_mode) << 6
            | u8::from(self.is_reporting) << 5
            | u8::from(self.scales_2_to_1) << 4
            | held.bit(Button::Left, 4)
            | held.bit(Button::Middle, 2)
            | held.bit(Button::Right, 1);
        [flags, self.resolution, self.rate]
    }
}
