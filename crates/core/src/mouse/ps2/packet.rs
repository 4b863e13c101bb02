//! The three or four bytes of a packet.

use super::MouseId;
use crate::mouse::{Button, Motion, Report};

/// No motion byte may be this, because Windows takes `AA 00` anywhere in a packet for a reset.
const TEST_PASSED: u8 = 0xAA;
const MAX_NOTCHES: i32 = 7;

#[derive(Clone, Copy)]
pub struct PacketEncoder {
    pub id: MouseId,
    pub scales_2_to_1: bool,
}

impl PacketEncoder {
    /// The most counts that one packet carries on each axis.
    pub fn max_counts(self) -> u8 {
        if self.scales_2_to_1 { 127 } else { 255 }
    }

    /// The part of `motion` that goes into one packet. The overflow bits are never needed.
    pub fn fit(self, motion: Motion) -> Motion {
        let motion = motion.limited(self.max_counts().into(), MAX_NOTCHES);
        let without_aa = |counts: i32| match self.scale(counts) as u8 {
            TEST_PASSED => counts - counts.signum(),
            _ => counts,
        };
        Motion { x: without_aa(motion.x), y: -without_aa(-motion.y), ..motion }
    }

    fn scale(self, counts: i32) -> i32 {
        let size = match counts.abs() {
            size if !self.scales_2_to_1 => size,
            size @ 0..=5 => [0, 1, 1, 3, 6, 9][size as usize],
            size => 2 * size,
        };
        size * counts.signum()
    }

    /// The bytes of a packet. On the wire Y counts upwards, and the wheel towards the user.
    pub fn encode(self, Report { motion, buttons }: Report) -> heapless::Vec<u8, 4> {
        let (x, y, wheel) = (self.scale(motion.x), self.scale(-motion.y), -motion.wheel as u8);
        let first = u8::from(y < 0) << 5 | u8::from(x < 0) << 4 | 0x08 | (buttons.bits() & 0x07);
        let fourth = match self.id {
            MouseId::Plain => None,
            MouseId::Wheel => Some(wheel),
            MouseId::FiveButtons => Some(
                buttons.bit(Button::Forward, 0x20) | buttons.bit(Button::Back, 0x10) | wheel & 0x0F,
            ),
        };
        [first, x as u8, y as u8].into_iter().chain(fourth).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mouse::Buttons;

    #[test]
    fn no_packet_has_aa_or_an_overflow_bit_and_each_makes_progress() {
        for scales_2_to_1 in [false, true] {
            let encoder = PacketEncoder { id: MouseId::Wheel, scales_2_to_1 };
            for counts in (-600..=600).filter(|&counts| counts != 0) {
                let motion = encoder.fit(Motion { x: counts, y: counts, wheel: counts });
                let bytes = encoder.encode(Report { motion, buttons: Buttons::THREE });
                assert!(!bytes.contains(&TEST_PASSED) && bytes[0] < 0x40, "{bytes:02X?}");
                let signs = [motion.x, motion.y, motion.wheel].map(i32::signum);
                assert_eq!(signs, [counts.signum(); 3]);
            }
        }
    }
}
