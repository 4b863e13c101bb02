//! Each key's codes in the three scan code sets, read from `data/keys.tsv`.

use alloc::boxed::Box;
use core::ops::{Index, IndexMut};

use once_cell::race::OnceBox;
use strum::{Display, IntoStaticStr, VariantArray};

use crate::key::{Column, Key};
use crate::words::impl_word;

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
pub const EXTENDED: u8 = 0xE0;
/// The prefix of a break in sets 2 and 3.
pub const BREAK: u8 = 0xF0;

/// How a key behaves in sets 1 and 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum KeyClass {
    Plain,
    /// Behaves like `Plain`, but the 83-key XT keyboard never has it.
    Media,
    /// Does not repeat.
    Acpi,
    /// Has no break in any set.
    MakeOnly,
    /// The Windows and menu keys. They are like `Plain`, or in some profiles like `Nav`.
    Gui,
    /// Gets fake Shifts that undo Shift and Num Lock, as it shares its code with a keypad key.
    Nav,
    /// Gets fake Shifts that undo Shift.
    #[strum(serialize = "kp-slash")]
    KeypadSlash,
    PrintScreen,
    Pause,
}

impl_word!(KeyClass);

/// Whether a key repeats, and whether it sends a break. The host chooses this in set 3.
///
/// The saved state stores a type by its place in this list, so add new types only at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum KeyType {
    Typematic,
    MakeBreak,
    MakeOnly,
    TypematicMakeBreak,
}

impl_word!(KeyType);

impl KeyType {
    pub(crate) fn repeats(self) -> bool {
        matches!(self, Self::Typematic | Self::TypematicMakeBreak)
    }

    pub(crate) fn sends_break(self) -> bool {
        matches!(self, Self::MakeBreak | Self::TypematicMakeBreak)
    }
}

/// A make code. Its break follows from the set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MakeCode {
    pub extended: bool,
    pub byte: u8,
}

impl MakeCode {
    pub const fn plain(byte: u8) -> Self {
        Self { extended: false, byte }
    }

    pub const fn extended(byte: u8) -> Self {
        Self { extended: true, byte }
    }

    /// The last code of a table cell, which for PrintScreen leaves out the fake Shift.
    pub(crate) fn from_cell(cell: &str) -> Option<Self> {
        let mut bytes = cell.rsplit(' ').map(|byte| u8::from_str_radix(byte, 16).ok());
        Some(Self { byte: bytes.next()??, extended: bytes.next() == Some(Some(EXTENDED)) })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyCodes {
    /// The make codes in sets 1, 2 and 3. Without a code the key sends nothing.
    pub makes: [Option<MakeCode>; 3],
    pub set3_type: KeyType,
    pub class: KeyClass,
}

impl KeyCodes {
    pub fn make(&self, set: ScanSet) -> Option<MakeCode> {
        self.makes[set as usize - 1]
    }

    fn from_table(key: Key) -> Self {
        let makes = [Column::Set1Make, Column::Set2Make, Column::Set3Make];
        Self {
            makes: makes.map(|column| MakeCode::from_cell(key.table_cell(column))),
            set3_type: key.table_cell(Column::Set3Type).parse().unwrap_or(KeyType::MakeBreak),
            class: key.table_cell(Column::KeyClass).parse().expect("keys.tsv names known classes"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyTable([KeyCodes; Key::COUNT]);

impl KeyTable {
    /// Every key of `data/keys.tsv`.
    pub(crate) fn standard() -> Self {
        static TABLE: OnceBox<KeyTable> = OnceBox::new();
        let codes = |index: usize| KeyCodes::from_table(Key::ALL[index]);
        TABLE.get_or_init(|| Box::new(Self(core::array::from_fn(codes)))).clone()
    }

    pub(crate) fn remove(&mut self, key: Key) {
        self[key].makes = [None; 3];
    }

    pub(crate) fn key_of_set3_code(&self, byte: u8) -> Option<Key> {
        let code = Some(MakeCode::plain(byte));
        Key::ALL.iter().copied().find(|&key| self[key].make(ScanSet::Three) == code)
    }
}

impl Index<Key> for KeyTable {
    type Output = KeyCodes;

    fn index(&self, key: Key) -> &KeyCodes {
        &self.0[key.index()]
    }
}

impl IndexMut<Key> for KeyTable {
    fn index_mut(&mut self, key: Key) -> &mut KeyCodes {
        &mut self.0[key.index()]
    }
}
