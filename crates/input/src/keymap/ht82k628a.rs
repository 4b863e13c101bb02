//! The Holtek HT82K628A's matrix, Fn keypad and macro keys, from the tables in `data/codes`.

use std::sync::LazyLock;

use super::action::{self, Binding, FN_LAYER, KeyAction, NUM_LOCK_LAYER};

const MATRIX: &str = include_str!("../../data/ht82k628a-matrix.tsv");
const FN: &str = include_str!("../../data/ht82k628a-fn.tsv");
const MACROS: &str = include_str!("../../data/ht82k628a-macros.tsv");

/// The rows of a table, with nothing in place of each `-`.
fn rows(table: &'static str) -> impl Iterator<Item = Vec<&'static str>> {
    let cell = |text| if text == "-" { "" } else { text };
    table.lines().skip(1).map(move |row| row.split('\t').map(cell).collect())
}

fn binding(name: &str) -> Binding {
    name.parse().expect("the chip's tables name known keys")
}

/// The names that only a map may use: `Fn`, `Mini…`, `Macro…`, `Numpad00` and `Numpad000`.
pub(super) fn special_keys() -> &'static [Binding] {
    static KEYS: LazyLock<Vec<Binding>> = LazyLock::new(|| {
        let named = |name: &str, keys: &str| {
            let keys = action::keys(keys).expect("the chip's tables name known keys");
            Binding::new(name, keys.action().clone())
        };
        let minis = rows(FN).filter(|row| row[0] != row[1]).map(|row| named(row[0], row[1]));
        let macros = rows(MACROS).map(|row| match row[1] {
            "chord" => named(row[0], &row[2].replace(' ', "+")),
            _ => named(row[0], row[2]),
        });
        minis.chain(macros).chain([Binding::new("Fn", KeyAction::Layer(FN_LAYER.into()))]).collect()
    });
    &KEYS
}

/// Whether this is one of the eight keys that the chip's macro option turns off.
pub(super) fn is_macro(key: &Binding) -> bool {
    key.name().starts_with("Macro")
}

/// The key at each crossing, row by row.
pub fn matrix() -> Vec<Vec<Binding>> {
    let cells: Vec<_> = rows(MATRIX).collect();
    let lines = cells.chunk_by(|left, right| left[1] == right[1]);
    lines.map(|line| line.iter().map(|cell| binding(cell[2])).collect()).collect()
}

/// The Fn keypad: the layers that must be on, a key's name, and what the key then does.
pub(super) fn fn_keypad() -> impl Iterator<Item = (&'static [&'static str], &'static str, Binding)>
{
    const COLUMNS: [(usize, &[&str]); 3] =
        [(2, &[FN_LAYER]), (3, &[NUM_LOCK_LAYER]), (4, &[FN_LAYER, NUM_LOCK_LAYER])];
    rows(FN).flat_map(|row| COLUMNS.map(|(column, on)| (on, row[0], binding(row[column]))))
}
