//! Layouts as tab-separated tables: `NAME.tsv`, and `NAME.dead.tsv` if there are dead keys.

use std::collections::BTreeMap;

use ps2kbd_core::key::{Key, UnknownKey};
use ps2kbd_core::words::{UnknownWord, quoted};

use super::{KeySymbols, Layout, Symbol};
use crate::text::encoding::normalise;

/// A mistake in a layout's table.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LayoutError {
    #[error("it is empty")]
    Empty,
    #[error("it lists no keys")]
    NoKeys,
    #[error(
        "line {line}: no column is headed \"{heading}\"; the first line names {}, with tabs between",
        .headings.join(", ")
    )]
    MissingColumn { line: usize, heading: &'static str, headings: &'static [&'static str] },
    #[error("line {line}: {cause}")]
    Row { line: usize, cause: RowError },
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RowError {
    #[error(transparent)]
    Key(#[from] UnknownKey),
    #[error("{} is neither one character nor U+XXXX", quoted(.0))]
    Character(String),
    #[error("caps: {0}")]
    Caps(UnknownWord),
    #[error("{0} is listed twice")]
    DuplicateKey(Key),
    #[error("this pair is listed twice")]
    DuplicatePair,
}

impl Layout {
    /// Parses the table of keys, `NAME.tsv`.
    pub fn parse(name: &str, keys: &str) -> Result<Self, LayoutError> {
        Ok(Self {
            name: name.to_owned(),
            keys: parse_keys(&normalise(keys))?,
            pairs: BTreeMap::new(),
            second_choices: Vec::new(),
        })
    }

    pub fn has_dead_keys(&self) -> bool {
        self.symbols().any(|(_, _, symbol)| matches!(symbol, Symbol::Dead(_)))
    }

    /// Adds the table of dead-key pairs, `NAME.dead.tsv`.
    pub fn with_dead_key_pairs(self, pairs: &str) -> Result<Self, LayoutError> {
        Ok(Self { pairs: parse_pairs(&normalise(pairs))?, ..self })
    }

    pub(super) fn with_second_choices(mut self, table: &str) -> Result<Self, LayoutError> {
        for_each_row(table, &["layout", "code", "character"], |[layout, code, cell]| {
            let choice = (code.parse()?, Symbol::Character(character(cell)?));
            self.second_choices.extend((layout == self.name).then_some(choice));
            Ok(())
        })?;
        Ok(self)
    }
}

fn parse_keys(table: &str) -> Result<BTreeMap<Key, KeySymbols>, LayoutError> {
    let mut keys = BTreeMap::new();
    let header = &["code", "plain", "shift", "altgr", "shift_altgr", "caps"];
    for_each_row(table, header, |[code, plain, shift, altgr, shift_altgr, caps]| {
        let key = code.parse()?;
        let entry = KeySymbols {
            symbols: [symbol(plain)?, symbol(shift)?, symbol(altgr)?, symbol(shift_altgr)?],
            caps: caps.parse().map_err(RowError::Caps)?,
        };
        keys.insert(key, entry).map_or(Ok(()), |_| Err(RowError::DuplicateKey(key)))
    })?;
    if keys.is_empty() {
        return Err(LayoutError::NoKeys);
    }
    Ok(keys)
}

fn parse_pairs(table: &str) -> Result<BTreeMap<(char, char), char>, LayoutError> {
    let mut pairs = BTreeMap::new();
    for_each_row(table, &["dead", "base", "result"], |[dead, base, result]| {
        let earlier = pairs.insert((character(dead)?, character(base)?), character(result)?);
        earlier.map_or(Ok(()), |_| Err(RowError::DuplicatePair))
    })?;
    Ok(pairs)
}

/// Finds the columns by their headings, and calls `read_row` for each line that is not blank.
fn for_each_row<const N: usize>(
    table: &str,
    headings: &'static [&'static str; N],
    mut read_row: impl FnMut([&str; N]) -> Result<(), RowError>,
) -> Result<(), LayoutError> {
    let mut lines = (1..).zip(table.lines()).filter(|(_, line)| !line.trim().is_empty());
    let (number, header) = lines.next().ok_or(LayoutError::Empty)?;
    let mut columns = [0; N];
    for (column, heading) in columns.iter_mut().zip(headings) {
        let found = cells(header).position(|cell| cell.eq_ignore_ascii_case(heading));
        *column = found.ok_or(LayoutError::MissingColumn { line: number, heading, headings })?;
    }
    lines.try_for_each(|(number, line)| {
        read_row(columns.map(|column| cells(line).nth(column).unwrap_or_default()))
            .map_err(|cause| LayoutError::Row { line: number, cause })
    })
}

/// Splits a line into cells. A spreadsheet puts quotes around some cells, and doubles the quotes
/// inside them.
fn cells(line: &str) -> impl Iterator<Item = &str> {
    line.split('\t').map(|cell| match cell.trim_matches(' ') {
        "\"\"\"\"" => "\"",
        cell => cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell),
    })
}

fn symbol(cell: &str) -> Result<Option<Symbol>, RowError> {
    Ok(match cell.split_once(':') {
        Some((prefix, accent)) if prefix.eq_ignore_ascii_case("dead") => {
            Some(Symbol::Dead(character(accent)?))
        }
        _ if cell.is_empty() => None,
        _ => Some(Symbol::Character(character(cell)?)),
    })
}

fn character(cell: &str) -> Result<char, RowError> {
    let by_number = || {
        let digits = cell.strip_prefix("U+").or(cell.strip_prefix("u+"))?;
        char::from_u32(u32::from_str_radix(digits, 16).ok()?)
    };
    cell.parse().ok().or_else(by_number).ok_or_else(|| RowError::Character(cell.to_owned()))
}
