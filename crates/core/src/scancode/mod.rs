//! From a key to its bytes, in each of the three scan code sets.

mod encode;
mod table;

pub(crate) use encode::{PressContext, Sequence, Variant, fake_shift_break};
pub use table::{KeyClass, KeyCodes, KeyTable, KeyType, MakeCode, ScanSet};
