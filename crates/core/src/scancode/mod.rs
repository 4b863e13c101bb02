//! From a key to its bytes, in each of the three scan code sets.

mod encode;
mod sequence;
mod table;

pub(crate) use encode::{PressContext, Variant, fake_shift_break};
pub(crate) use sequence::Sequence;
pub use table::{KeyClass, KeyCodes, KeyTable, KeyType, MakeCode};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScanSet {
    One = 1,
    Two = 2,
    Three = 3,
}

impl ScanSet {
    pub fn from_number(number: u8) -> Option<Self> {
        [Self::One, Self::Two, Self::Three].into_iter().find(|&set| set as u8 == number)
    }

    /// The byte that tells the host of an overrun or a phantom key.
    pub(crate) fn error_code(self) -> u8 {
        if self == Self::One { 0xFF } else { 0x00 }
    }
}

/// The prefix of an extended key's code.
const EXTENDED: u8 = 0xE0;
/// The prefix of a break in sets 2 and 3.
const BREAK: u8 = 0xF0;
