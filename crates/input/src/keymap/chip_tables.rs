//! The Holtek HT82K628A's tables in `data/`, and the key names that they add.

use std::sync::LazyLock;

use super::action::{FN_LAYER, KeyAction, parse_chords};

pub(super) const MATRIX: &str = include_str!("../../data/ht82k628a-matrix.tsv");
pub(super) const FN_KEYPAD: &str = include_str!("../../data/ht82k628a-fn.tsv");
const MACROS: &str = include_str!("../../data/ht82k628a-macros.tsv");

/// The rows of a table without its header. A `-` becomes an empty cell.
pub(super) fn rows(table: &'static str) -> impl Iterator<Item = Vec<&'static str>> {
    let cell = |text| if text == "-" { "" } else { text };
    table.lines().skip(1).map(move |row| row.split('\t').map(cell).collect())
}

/// `Fn`, `Mini…`, `Macro…`, `Numpad00` and `Numpad000`. They have no scan codes of their own, so
/// only a key map can name them.
pub(super) fn chip_keys() -> &'static [(&'static str, KeyAction)] {
    static KEYS: LazyLock<Vec<(&str, KeyAction)>> = LazyLock::new(|| {
        let action = |keys: &str| {
            KeyAction::from_chords(parse_chords(keys).expect("the chip's tables name known keys"))
        };
        let minis =
            rows(FN_KEYPAD).filter(|row| row[0] != row[1]).map(|row| (row[0], action(row[1])));
        let macros = rows(MACROS).map(|row| match row[1] {
            "chord" => (row[0], action(&row[2].replace(' ', "+"))),
            _ => (row[0], action(row[2])),
        });
        minis.chain(macros).chain([("Fn", KeyAction::Layer(FN_LAYER.into()))]).collect()
    });
    &KEYS
}
