//! The checksums that devices add to a reading.

use ps2kbd_core::words::impl_word;
use strum::{IntoStaticStr, VariantArray};

#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Checksum {
    None,
    Xor,
    /// The low byte of the sum.
    Sum,
    /// With this byte and the STX, the frame adds up to 0 in seven bits. A menu of the scale turns
    /// it on, so it is required only once it has been seen.
    Toledo,
}

impl_word!(Checksum);

impl Checksum {
    /// The checksum of a frame's bytes, without its STX.
    pub(super) fn of(self, bytes: &[u8]) -> Option<u8> {
        let sum = || bytes.iter().fold(0, |sum: u8, &byte| sum.wrapping_add(byte));
        match self {
            Self::None => None,
            Self::Xor => Some(bytes.iter().fold(0, |xor, byte| xor ^ byte)),
            Self::Sum => Some(sum()),
            Self::Toledo => Some(sum().wrapping_add(0x02).wrapping_neg() & 0x7F),
        }
    }

    /// Whether `written`, which is two hex digits or one character, is the checksum of `covered`.
    pub(super) fn agrees(self, covered: &str, written: &str) -> bool {
        let written = match written.as_bytes() {
            &[byte] => Some(byte),
            [b'+', _] => None,
            [_, _] => u8::from_str_radix(written, 16).ok(),
            _ => None,
        };
        self.of(covered.as_bytes()).is_none_or(|sum| Some(sum) == written)
    }
}
