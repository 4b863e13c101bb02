//! Keys and lock lights, apart from any scan code.

mod chord;
mod code;
mod event;
mod leds;
mod names;
mod set;
mod table;

pub use chord::{Chord, ChordError};
pub use code::Key;
pub use event::{KeyEvent, KeyMotion};
pub use leds::{Led, Leds};
pub use names::UnknownKey;
pub use set::KeySet;
pub(crate) use table::Column;

impl Key {
    pub const ALL: &[Key] = <Key as strum::VariantArray>::VARIANTS;
    pub const COUNT: usize = Self::ALL.len();

    /// The key's place in `ALL`.
    pub fn index(self) -> usize {
        self as usize
    }

    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Shift, Ctrl, Alt or Meta, on either side.
    pub fn is_modifier(self) -> bool {
        use Key::*;
        matches!(
            self,
            ShiftLeft
                | ShiftRight
                | ControlLeft
                | ControlRight
                | AltLeft
                | AltRight
                | MetaLeft
                | MetaRight
        )
    }
}

impl core::fmt::Display for Key {
    fn fmt(&self, formatter: &mut core::fmt::Formatter) -> core::fmt::Result {
        formatter.pad(self.name())
    }
}
