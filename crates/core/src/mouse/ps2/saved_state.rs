//! What must outlive the daemon, so that the PC does not notice a restart.
//!
//! The stored form is [`SavedMouse::BYTES`] long, and every later release must be able to read it.
//!
//! | Byte | Holds |
//! |---|---|
//! | 0 | The format's version. |
//! | 1, 2, 3 | The ID, the rate and the resolution. |
//! | 4 | The buttons that the PC may have down. |
//! | 5 | From bit 0: started, scaling 2:1, reporting, remote mode, wrap mode. |
//! | 6 | From bit 0: in a packet, and then the four fields of `DriverState`. |
//! | 7 | Makes the sum of all bytes 0. |

use super::MouseId;
use super::modes::{Modes, RATES};
use super::recovery::DriverState;
use crate::mouse::Buttons;
use crate::mouse::queue::FULL_RESOLUTION;

const VERSION: u8 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SavedMouse {
    /// The self test was over and its result sent. Otherwise a restart is a power-on.
    pub(super) has_started: bool,
    pub(super) modes: Modes,
    pub(super) driver: DriverState,
    pub(super) host_buttons: Buttons,
    pub(super) is_in_packet: bool,
}

impl SavedMouse {
    pub const BYTES: usize = 8;

    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        let Self { has_started, modes, driver, host_buttons, is_in_packet } = *self;
        let Modes {
            id,
            rate,
            resolution,
            scales_2_to_1,
            is_reporting,
            is_remote_mode,
            is_wrap_mode,
        } = modes;
        let DriverState { has_timer, is_out_of_step, may_lack_id, may_lack_buttons } = driver;
        let modes = pack([has_started, scales_2_to_1, is_reporting, is_remote_mode, is_wrap_mode]);
        let driver = pack([is_in_packet, has_timer, is_out_of_step, may_lack_id, may_lack_buttons]);
        let mut bytes =
            [VERSION, id as u8, rate, resolution, host_buttons.bits(), modes, driver, 0];
        bytes[7] = sum(&bytes).wrapping_neg();
        bytes
    }

    /// Reads the stored form. `None` if the bytes are damaged or of an unknown version.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let &[VERSION, id, rate, resolution, buttons, modes, driver, _] = bytes else {
            return None;
        };
        if sum(bytes) != 0 || !RATES.contains(&rate) || resolution > FULL_RESOLUTION {
            return None;
        }
        let id = MouseId::from_number(id)?;
        let [has_started, scales_2_to_1, is_reporting, is_remote_mode, is_wrap_mode] =
            unpack(modes);
        let [is_in_packet, has_timer, is_out_of_step, may_lack_id, may_lack_buttons] =
            unpack(driver);
        Some(Self {
            has_started,
            modes: Modes {
                id,
                rate,
                resolution,
                scales_2_to_1,
                is_reporting,
                is_remote_mode,
                is_wrap_mode,
            },
            driver: DriverState { has_timer, is_out_of_step, may_lack_id, may_lack_buttons },
            host_buttons: Buttons::from_bits(buttons),
            is_in_packet,
        })
    }
}

fn pack(flags: [bool; 5]) -> u8 {
    flags.iter().rev().fold(0, |byte, &flag| byte << 1 | u8::from(flag))
}

fn unpack(byte: u8) -> [bool; 5] {
    core::array::from_fn(|bit| byte >> bit & 1 == 1)
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A wheel mouse as Linux sets it up, with the left button down.
    const FORMAT_1: [u8; 8] = [1, 3, 100, 3, 1, 0b101, 0b10, 0x8D];

    #[test]
    fn format_1_opens_whole() {
        let saved = SavedMouse::from_bytes(&FORMAT_1).unwrap();
        let (id, is_reporting) = (MouseId::Wheel, true);
        assert_eq!(saved.modes, Modes { id, resolution: 3, is_reporting, ..Modes::default() });
        assert_eq!(saved.driver, DriverState { has_timer: true, ..DriverState::default() });
        assert!(saved.has_started && !saved.is_in_packet);
        assert_eq!(saved.to_bytes(), FORMAT_1);
    }

    #[test]
    fn a_changed_or_missing_byte_is_noticed() {
        for index in 0..FORMAT_1.len() {
            let mut bad = FORMAT_1;
            bad[index] ^= 1;
            assert_eq!(SavedMouse::from_bytes(&bad), None);
            assert_eq!(SavedMouse::from_bytes(&FORMAT_1[..index]), None);
        }
    }
}
