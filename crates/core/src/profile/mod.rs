//! The keyboards that we can stand in for, as data.

mod behaviour;
mod xt83;

use std::collections::HashMap;
use std::sync::LazyLock;

pub use behaviour::{Behaviour, Overrides};
use strum::{Display, IntoStaticStr, VariantArray};
pub use xt83::{fold_to_83_keys, keep_83_keys};

use crate::key::Key;
use crate::scancode::{Code, KeyTable};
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
        static TABLES: LazyLock<HashMap<String, Overrides>> = LazyLock::new(|| {
            toml::from_str(include_str!("../../data/profiles.toml"))
                .expect("profiles.toml is valid")
        });
        let standard = Behaviour::default().with(&TABLES["standard"]);
        match self {
            Self::Standard => standard,
            chip => standard.with(&TABLES["every-chip"]).with(&TABLES[chip.name()]),
        }
    }

    pub fn key_table(self) -> KeyTable {
        let mut table = KeyTable::standard();
        if self == Self::Standard {
            return table;
        }
        let is_this = |chip: &str| chip.eq_ignore_ascii_case(self.name());
        for &key in Key::ALL {
            if !key.table_row().last().is_some_and(|chips| chips.split(',').any(is_this)) {
                table.remove(key);
            }
        }
        for row in include_str!("../../data/chip-overrides.tsv").lines().skip(1) {
            let cells: Vec<_> = row.split('\t').collect();
            if is_this(cells[0]) {
                let codes = &mut table[cells[1].parse::<Key>().expect("a known key")];
                match cells[2] {
                    "set1_make" => codes.makes[0] = Code::from_cell(cells[3]),
                    "set3_type" => codes.set3_type = cells[3].parse().expect("a known type"),
                    field => panic!("chip-overrides.tsv changes the unknown field {field}"),
                }
            }
        }
        table
    }
}
