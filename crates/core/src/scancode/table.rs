//! Each key's codes, read from `data/keys.tsv`.

use std::ops::{Index, IndexMut};

use strum::{Display, IntoStaticStr, VariantArray};

use super::{EXTENDED, ScanSet};
use crate::key::Key;
use crate::words::impl_word;

/// How a key behaves in sets 1 and 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Class {
    Plain,
    Media,
    /// Does not repeat.
    Acpi,
    /// Has no break in any set.
    MakeOnly,
    /// Plain, unless the profile wraps it like `Nav`.
    Gui,
    Nav,
    #[strum(serialize = "kp-slash")]
    KeypadSlash,
    PrintScreen,
    Pause,
}

impl_word!(Class);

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
    pub fn repeats(self) -> bool {
        matches!(self, Self::Typematic | Self::TypematicMakeBreak)
    }

    pub fn breaks(self) -> bool {
        matches!(self, Self::MakeBreak | Self::TypematicMakeBreak)
    }
}

/// A make code. Its break follows from the set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    pub extended: bool,
    pub byte: u8,
}

impl Code {
    pub const fn plain(byte: u8) -> Self {
        Self { extended: false, byte }
    }

    pub const fn extended(byte: u8) -> Self {
        Self { extended: true, byte }
    }

    /// The last code of a table cell, which for PrintScreen leaves out the fake Shift.
    pub fn from_cell(cell: &str) -> Option<Self> {
        let mut bytes = cell.rsplit(' ').map(|byte| u8::from_str_radix(byte, 16).ok());
        Some(Self { byte: bytes.next()??, extended: bytes.next() == Some(Some(EXTENDED)) })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyCodes {
    /// For sets 1, 2 and 3. Without a code the key sends nothing.
    pub makes: [Option<Code>; 3],
    pub set3_type: KeyType,
    pub class: Class,
}

impl KeyCodes {
    pub fn make(&self, set: ScanSet) -> Option<Code> {
        self.makes[set as usize - 1]
    }

    fn from_row(row: &[&str]) -> Self {
        let [_, _, _, _, set1, _, set2, _, set3, set3_type, class, _] = *row else {
            panic!("keys.tsv has twelve columns");
        };
        Self {
            makes: [set1, set2, set3].map(Code::from_cell),
            set3_type: set3_type.parse().unwrap_or(KeyType::MakeBreak),
            class: class.parse().expect("keys.tsv names known classes"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyTable([KeyCodes; Key::COUNT]);

impl KeyTable {
    /// Every key that we know.
    pub fn standard() -> Self {
        static TABLE: std::sync::LazyLock<KeyTable> = std::sync::LazyLock::new(|| {
            KeyTable(std::array::from_fn(|index| KeyCodes::from_row(Key::ALL[index].table_row())))
        });
        TABLE.clone()
    }

    pub fn remove(&mut self, key: Key) {
        self[key].makes = [None; 3];
    }

    pub fn key_of_set3_code(&self, byte: u8) -> Option<Key> {
        let code = Some(Code::plain(byte));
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
