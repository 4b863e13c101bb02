//! The key map of the Holtek HT82K628A: its matrix, its Fn keypad and its macro keys.

use super::binding::{Binding, FN_KEYPAD, FN_LAYER, NUM_LOCK_LAYER, rows};

const MATRIX: &str = include_str!("../../data/ht82k628a-matrix.tsv");

fn binding(name: &str) -> Binding {
    name.parse().expect("the chip's tables name known keys")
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

/// The Fn keypad. Each item holds the layers that must be on, a key's name, and its action then.
pub(super) fn fn_keypad() -> impl Iterator<Item = (&'static [&'static str], &'static str, Binding)>
{
    const COLUMNS: [(usize, &[&str]); 3] =
        [(2, &[FN_LAYER]), (3, &[NUM_LOCK_LAYER]), (4, &[FN_LAYER, NUM_LOCK_LAYER])];
    rows(FN_KEYPAD).flat_map(|row| COLUMNS.map(|(column, on)| (on, row[0], binding(row[column]))))
}
