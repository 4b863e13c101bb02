//! One layout: the character that a PC gets from each key. It is read from the tab-separated table
//! `NAME.tsv`, and from `NAME.dead.tsv` if it has dead keys.

use std::collections::BTreeMap;

use ps2kbd_core::job::CapsRule;
use ps2kbd_core::key::Key;
use ps2kbd_core::words::{impl_word, quoted};
use strum::{IntoStaticStr, VariantArray};

use crate::text::encoding::normalise;

/// The characters that a PC gets from each key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    name: String,
    keys: BTreeMap<Key, KeySymbols>,
    /// The character that each pair of a dead key and a base character gives.
    pairs: BTreeMap<(char, char), char>,
    /// Keys that have this symbol on Windows but not on Linux. Another key has it on both, and is
    /// preferred.
    second_choices: Vec<(Key, Symbol)>,
}

/// What a key gives at one shift level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Character(char),
    /// A dead key: an accent that combines with the next character.
    Dead(char),
}

/// The modifiers that select one of a key's four symbols.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ShiftLevel {
    pub shift: bool,
    pub altgr: bool,
}

impl ShiftLevel {
    /// The four levels, in the order of a table's columns.
    const ALL: [Self; 4] = [
        Self { shift: false, altgr: false },
        Self { shift: true, altgr: false },
        Self { shift: false, altgr: true },
        Self { shift: true, altgr: true },
    ];

    fn column(self) -> usize {
        usize::from(self.shift) + 2 * usize::from(self.altgr)
    }
}

/// One row of a layout's table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct KeySymbols {
    symbols: [Option<Symbol>; 4],
    caps: CapsEffect,
}

/// What Caps Lock does to a key: the `caps` column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr, VariantArray)]
enum CapsEffect {
    #[strum(serialize = "yes")]
    SwapsShift,
    #[strum(serialize = "no")]
    Nothing,
    #[strum(serialize = "other")]
    Other,
}

impl_word!(CapsEffect);

impl Layout {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The symbol that a key gives. Enter, Tab and the keypad are in no layout.
    ///
    /// Where systems disagree about Caps Lock, this assumes that it changes the symbol. If the
    /// table does not say how, the result is U+FFFD, so that a simulation shows the risk.
    pub fn symbol(&self, key: Key, mut level: ShiftLevel, caps_lock: bool) -> Option<Symbol> {
        let entry = self.keys.get(if key == Key::IntlHash { &Key::Backslash } else { &key })?;
        if caps_lock && !level.altgr {
            match entry.caps {
                CapsEffect::SwapsShift => level.shift = !level.shift,
                CapsEffect::Nothing => {}
                CapsEffect::Other => return Some(Symbol::Character(char::REPLACEMENT_CHARACTER)),
            }
        }
        match entry.symbols[level.column()]? {
            Symbol::Character(letter) if caps_lock && level.altgr => {
                letter.to_uppercase().next().map(Symbol::Character)
            }
            symbol => Some(symbol),
        }
    }

    /// What a dead key and the next character give together, if they are a pair.
    pub fn combine(&self, dead: char, base: char) -> Option<char> {
        self.pairs.get(&(dead, base)).copied()
    }

    /// Whether right Alt is AltGr, and not a second Alt.
    pub fn has_altgr(&self) -> bool {
        self.symbols().any(|(_, level, _)| level.altgr)
    }

    /// Every symbol of the layout, with the key and the modifiers that give it.
    pub(crate) fn symbols(&self) -> impl Iterator<Item = (Key, ShiftLevel, Symbol)> {
        self.keys.iter().flat_map(|(&key, entry)| {
            let levels = ShiftLevel::ALL.into_iter().zip(entry.symbols);
            levels.filter_map(move |(level, symbol)| Some((key, level, symbol?)))
        })
    }

    pub(super) fn is_second_choice(&self, key: Key, symbol: Symbol) -> bool {
        self.second_choices.contains(&(key, symbol))
    }

    /// Every dead-key pair, as the accent, the base character and the result.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (char, char, char)> {
        self.pairs.iter().map(|(&(dead, base), &result)| (dead, base, result))
    }

    /// How to type this key while Caps Lock is on.
    ///
    /// DOS, Windows and Linux agree on two things only. Caps Lock swaps the case of an ASCII
    /// letter. It does not change a key without letters, unless Windows changes it. For any other
    /// key, Caps Lock must be turned off.
    pub(super) fn caps_rule(&self, key: Key, level: ShiftLevel) -> CapsRule {
        let Some(entry) = self.keys.get(&key).filter(|_| !level.altgr) else {
            return CapsRule::MustBeOff;
        };
        let is_letter = |symbol| matches!(symbol, Some(Symbol::Character(c)) if c.is_alphabetic());
        match (entry.caps, entry.symbols[0], entry.symbols[1]) {
            (
                CapsEffect::SwapsShift,
                Some(Symbol::Character(plain)),
                Some(Symbol::Character(shifted)),
            ) if plain.is_ascii_lowercase() && shifted == plain.to_ascii_uppercase() => {
                CapsRule::InvertsShift
            }
            (CapsEffect::Nothing, plain, shifted) if !is_letter(plain) && !is_letter(shifted) => {
                CapsRule::Unaffected
            }
            _ => CapsRule::MustBeOff,
        }
    }
}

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
    Row { line: usize, cause: String },
}

impl Layout {
    /// Parses the table of keys, `NAME.tsv`.
    pub fn parse(name: &str, table: &str) -> Result<Self, LayoutError> {
        let mut keys = BTreeMap::new();
        let header = &["code", "plain", "shift", "altgr", "shift_altgr", "caps"];
        for_each_row(table, header, |[code, plain, shift, altgr, shift_altgr, caps]| {
            let key = key(code)?;
            let entry = KeySymbols {
                symbols: [symbol(plain)?, symbol(shift)?, symbol(altgr)?, symbol(shift_altgr)?],
                caps: caps.parse().map_err(|cause| format!("caps: {cause}"))?,
            };
            keys.insert(key, entry).map_or(Ok(()), |_| Err(format!("{key} is listed twice")))
        })?;
        if keys.is_empty() {
            return Err(LayoutError::NoKeys);
        }
        Ok(Self { name: name.to_owned(), keys, pairs: BTreeMap::new(), second_choices: Vec::new() })
    }

    pub fn has_dead_keys(&self) -> bool {
        self.symbols().any(|(_, _, symbol)| matches!(symbol, Symbol::Dead(_)))
    }

    /// Adds the table of dead-key pairs, `NAME.dead.tsv`.
    pub fn with_dead_key_pairs(mut self, table: &str) -> Result<Self, LayoutError> {
        for_each_row(table, &["dead", "base", "result"], |[dead, base, result]| {
            let (pair, result) = ((character(dead)?, character(base)?), character(result)?);
            self.pairs
                .insert(pair, result)
                .map_or(Ok(()), |_| Err("this pair is listed twice".into()))
        })?;
        Ok(self)
    }

    /// Adds this layout's rows of `second-choice.tsv`.
    pub(super) fn with_second_choices(mut self, table: &str) -> Result<Self, LayoutError> {
        for_each_row(table, &["layout", "code", "character"], |[layout, code, cell]| {
            let choice = (key(code)?, Symbol::Character(character(cell)?));
            self.second_choices.extend((layout == self.name).then_some(choice));
            Ok(())
        })?;
        Ok(self)
    }
}

/// Finds the columns by their headings, and calls `read_row` for each line that is not blank.
fn for_each_row<const N: usize>(
    table: &str,
    headings: &'static [&'static str; N],
    mut read_row: impl FnMut([&str; N]) -> Result<(), String>,
) -> Result<(), LayoutError> {
    let table = normalise(table);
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

fn key(cell: &str) -> Result<Key, String> {
    cell.parse::<Key>().map_err(|cause| cause.to_string())
}

fn symbol(cell: &str) -> Result<Option<Symbol>, String> {
    Ok(match cell.split_once(':') {
        Some((prefix, accent)) if prefix.eq_ignore_ascii_case("dead") => {
            Some(Symbol::Dead(character(accent)?))
        }
        _ if cell.is_empty() => None,
        _ => Some(Symbol::Character(character(cell)?)),
    })
}

fn character(cell: &str) -> Result<char, String> {
    let by_number = || {
        let digits = cell.strip_prefix("U+").or(cell.strip_prefix("u+"))?;
        char::from_u32(u32::from_str_radix(digits, 16).ok()?)
    };
    let character = cell.parse().ok().or_else(by_number);
    character.ok_or_else(|| format!("{} is neither one character nor U+XXXX", quoted(cell)))
}
