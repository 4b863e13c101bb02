//! The text of `data/keys.tsv`, split into cells.

use alloc::boxed::Box;
use alloc::vec::Vec;

use once_cell::race::OnceBox;

use super::Key;

const KEYS_TSV: &str = include_str!("../../data/keys.tsv");

/// The columns that this crate reads, by their place in a row.
#[derive(Clone, Copy)]
pub(crate) enum Column {
    EvdevName = 2,
    EvdevCode = 3,
    Set1Make = 4,
    Set2Make = 6,
    Set3Make = 8,
    Set3Type = 9,
    KeyClass = 10,
    Chips = 11,
}

impl Key {
    /// The key's row of `data/keys.tsv`, as cells.
    pub fn table_row(self) -> &'static [&'static str] {
        static ROWS: OnceBox<Vec<Vec<&str>>> = OnceBox::new();
        let rows = ROWS.get_or_init(|| {
            Box::new(KEYS_TSV.lines().skip(1).map(|row| row.split('\t').collect()).collect())
        });
        &rows[self.index()]
    }

    pub(crate) fn table_cell(self, column: Column) -> &'static str {
        self.table_row()[column as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_enum_follows_the_table() {
        assert_eq!(KEYS_TSV.lines().count(), Key::COUNT + 1);
        for &key in Key::ALL {
            assert_eq!(key.table_row()[0], key.name());
        }
    }

    #[test]
    fn the_columns_follow_the_header() {
        let header: Vec<_> = KEYS_TSV.lines().next().unwrap().split('\t').collect();
        for (column, title) in [
            (Column::EvdevName, "evdev"),
            (Column::EvdevCode, "evdev_code"),
            (Column::Set1Make, "set1_make"),
            (Column::Set2Make, "set2_make"),
            (Column::Set3Make, "set3_make"),
            (Column::Set3Type, "set3_type"),
            (Column::KeyClass, "class"),
            (Column::Chips, "chips"),
        ] {
            assert_eq!(header[column as usize], title);
        }
        assert!(Key::ALL.iter().all(|key| key.table_row().len() == header.len()));
    }
}
