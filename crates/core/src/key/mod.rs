//! Keys and lock lights, apart from any scan code.

mod code;
mod event;
mod leds;
mod names;
mod set;

pub use code::Key;
pub use event::KeyEvent;
pub use leds::{Led, Leds};
pub use names::{Chord, UnknownKey};
pub use set::KeySet;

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

    /// The key's row of `data/keys.tsv`, as cells.
    pub fn table_row(self) -> &'static [&'static str] {
        static ROWS: std::sync::LazyLock<Vec<Vec<&str>>> = std::sync::LazyLock::new(|| {
            let table = include_str!("../../data/keys.tsv");
            table.lines().skip(1).map(|row| row.split('\t').collect()).collect()
        });
        &ROWS[self.index()]
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.pad(self.name())
    }
}
