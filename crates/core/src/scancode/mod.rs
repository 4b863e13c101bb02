//! From a key to its bytes, in each of the three scan code sets.

mod encode;
mod sequence;
mod table;

pub use encode::{Context, Variant};
pub use sequence::Sequence;
pub use table::{Class, Code, KeyCodes, KeyTable, KeyType};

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

    /// Stands for an overrun or a phantom key.
    pub fn error_code(self) -> u8 {
        if self == Self::One { 0xFF } else { 0x00 }
    }
}

const EXTENDED: u8 = 0xE0;
const BREAK: u8 = 0xF0;
