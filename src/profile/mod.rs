//! The keyboards that we can stand in for, as data.

mod behaviour;
mod xt83;

use std::collections::HashMap;
use std::sync::LazyLock;

pub use behaviour::{Behaviour, Overrides};
pub use xt83::{fold_to_83_keys, keep_83_keys};

use crate::key::Key;
use crate::scancode::{Code, KeyTable};
use crate::words::words;

words! {
    pub enum Profile {
        Standard = "standard",
        Ht6547c = "ht6547c",
        Ht82k628a = "ht82k628a",
        Em83049 = "em83049",
        G83 = "g83-6000",
    }
}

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
        for row in include_str!("../../data/codes/chip-overrides.tsv").lines().skip(1) {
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
