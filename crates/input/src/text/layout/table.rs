//! Layouts as tab-separated tables: `NAME.tsv`, and `NAME.dead.tsv` if there are dead keys.

use std::collections::BTreeMap;

use ps2kbd_core::key::Key;
use ps2kbd_core::words::quoted;

use super::{Layout, Legends, Symbol};
use crate::text::source::normalise;

impl Layout {
    /// From a table of keys.
    pub fn parse(name: &str, keys: &str) -> Result<Self, String> {
        Ok(Self {
            name: name.to_owned(),
            keys: parse_keys(&normalise(keys))?,
            pairs: BTreeMap::new(),
            second_choices: Vec::new(),
        })
    }

    pub fn has_dead_keys(&self) -> bool {
        self.cells().any(|(_, _, symbol)| matches!(symbol, Symbol::Dead(_)))
    }

    /// Adds the table of what each dead key gives with the next character.
    pub fn with_pairs(self, pairs: &str) -> Result<Self, String> {
        Ok(Self { pairs: parse_pairs(&normalise(pairs))?, ..self })
    }

    pub(super) fn with_second_choices(mut self, table: &str) -> Result<Self, String> {
        for_each_row(table, ["layout", "code", "character"], |[layout, code, cell]| {
            let choice = (key(code)?, Symbol::Live(character(cell)?));
            self.second_choices.extend((layout == self.name).then_some(choice));
            Ok(())
        })?;
        Ok(self)
    }
}

fn parse_keys(table: &str) -> Result<BTreeMap<Key, Legends>, String> {
    let mut keys = BTreeMap::new();
    let header = ["code", "plain", "shift", "altgr", "shift_altgr", "caps"];
    for_each_row(table, header, |[code, plain, shift, altgr, shift_altgr, caps]| {
        let key = key(code)?;
        let legends = Legends {
            symbols: [symbol(plain)?, symbol(shift)?, symbol(altgr)?, symbol(shift_altgr)?],
            caps: caps.parse().map_err(|cause| format!("caps: {cause}"))?,
        };
        keys.insert(key, legends).map_or(Ok(()), |_| Err(format!("{key} is listed twice")))
    })?;
    if keys.is_empty() {
        return Err("it lists no keys".to_owned());
    }
    Ok(keys)
}

fn parse_pairs(table: &str) -> Result<BTreeMap<(char, char), char>, String> {
    let mut pairs = BTreeMap::new();
    for_each_row(table, ["dead", "base", "result"], |[dead, base, result]| {
        let earlier = pairs.insert((character(dead)?, character(base)?), character(result)?);
        earlier.map_or(Ok(()), |_| Err("this pair is listed twice".to_owned()))
    })?;
    Ok(pairs)
}

/// Finds the columns by their headings, and passes over blank lines.
fn for_each_row<const N: usize>(
    table: &str,
    headings: [&str; N],
    mut take: impl FnMut([&str; N]) -> Result<(), String>,
) -> Result<(), String> {
    let mut lines = (1..).zip(table.lines()).filter(|(_, line)| !line.trim().is_empty());
    let (number, header) = lines.next().ok_or("it is empty")?;
    let mut columns = [0; N];
    for (column, heading) in columns.iter_mut().zip(headings) {
        let found = cells(header).position(|cell| cell.eq_ignore_ascii_case(heading));
        *column = found.ok_or_else(|| {
            format!(
                "line {number}: no column is headed \"{heading}\"; the first line names {}, with tabs between",
                headings.join(", ")
            )
        })?;
    }
    lines.try_for_each(|(number, line)| {
        take(columns.map(|column| cells(line).nth(column).unwrap_or_default()))
            .map_err(|cause| format!("line {number}: {cause}"))
    })
}

/// A spreadsheet puts quotes round some cells, and doubles the quotes inside them.
fn cells(line: &str) -> impl Iterator<Item = &str> {
    line.split('\t').map(|cell| match cell.trim_matches(' ') {
        "\"\"\"\"" => "\"",
        cell => cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell),
    })
}

fn key(cell: &str) -> Result<Key, String> {
    cell.parse::<Key>().map_err(|error| error.to_string())
}

fn symbol(cell: &str) -> Result<Option<Symbol>, String> {
    Ok(match cell.split_once(':') {
        Some((prefix, accent)) if prefix.eq_ignore_ascii_case("dead") => {
            Some(Symbol::Dead(character(accent)?))
        }
        _ if cell.is_empty() => None,
        _ => Some(Symbol::Live(character(cell)?)),
    })
}

fn character(cell: &str) -> Result<char, String> {
    let by_number = || {
        let digits = cell.strip_prefix("U+").or(cell.strip_prefix("u+"))?;
        char::from_u32(u32::from_str_radix(digits, 16).ok()?)
    };
    cell.parse()
        .ok()
        .or_else(by_number)
        .ok_or_else(|| format!("{} is neither one character nor U+XXXX", quoted(cell)))
}
