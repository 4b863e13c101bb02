//! The keyboards that ps2kbd can imitate. Their differences are in the files under `data/`.

mod behaviour;
mod xt83;

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;

pub use behaviour::{Behaviour, Overrides};
use once_cell::race::OnceBox;
use strum::{Display, IntoStaticStr, VariantArray};
pub use xt83::fold_to_83_keys;
pub use xt83::keep_83_keys;
pub(crate) use xt83::{KeyFold, keypad_twin};

use crate::key::{Column, Key};
use crate::scancode::{KeyTable, MakeCode};
use crate::words::impl_word;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Profile {
    Standard,
    Ht6547c,
    Ht82k628a,
    Em83049,
    #[strum(serialize = "g83-6000")]
    G83,
}

impl_word!(Profile);

impl Profile {
    pub fn behaviour(self) -> Behaviour {
        static TABLES: OnceBox<BTreeMap<String, Overrides>> = OnceBox::new();
        let tables = TABLES.get_or_init(|| {
            let text = include_str!("../../data/profiles.toml");
            Box::new(toml::from_str(text).expect("profiles.toml is valid"))
        });
        let standard = Behaviour::default().with(&tables["standard"]);
        match self {
            Self::Standard => standard,
            chip => standard.with(&tables["every-chip"]).with(&tables[chip.name()]),
        }
    }

    pub fn key_table(self) -> KeyTable {
        let mut table = KeyTable::standard();
        if self == Self::Standard {
            return table;
        }
        let is_this_chip = |chip: &str| chip.eq_ignore_ascii_case(self.name());
        for &key in Key::ALL {
            if !key.table_cell(Column::Chips).split(',').any(is_this_chip) {
                table.remove(key);
            }
        }
        for row in include_str!("../../data/chip-overrides.tsv").lines().skip(1) {
            let cells: Vec<_> = row.split('\t').collect();
            if is_this_chip(cells[0]) {
                let codes = &mut table[cells[1].parse::<Key>().expect("a known key")];
                match cells[2] {
                    "set1_make" => codes.makes[0] = MakeCode::from_cell(cells[3]),
                    "set3_type" => codes.set3_type = cells[3].parse().expect("a known type"),
                    field => panic!("chip-overrides.tsv changes the unknown field {field}"),
                }
            }
        }
        table
    }
}
