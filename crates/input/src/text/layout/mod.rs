//! What a PC makes of each key.

mod built_in;
mod table;

use std::collections::BTreeMap;

use ps2kbd_core::job::CapsRule;
use ps2kbd_core::key::Key;
use ps2kbd_core::words::impl_word;
use strum::{Display, IntoStaticStr, VariantArray};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    name: String,
    keys: BTreeMap<Key, Legends>,
    /// A dead key and a base character, to what they give.
    pairs: BTreeMap<(char, char), char>,
    /// Keys on which Linux lacks this character, while both systems have it on another.
    second_choices: Vec<(Key, Symbol)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symbol {
    Live(char),
    /// An accent that waits for the next key.
    Dead(char),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Level {
    pub shift: bool,
    pub altgr: bool,
}

impl Level {
    /// In the order of a table's columns.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Legends {
    symbols: [Option<Symbol>; 4],
    caps: CapsEffect,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum CapsEffect {
    #[strum(serialize = "yes")]
    SwapsShift,
    #[strum(serialize = "no")]
    Nothing,
    #[strum(serialize = "other")]
    Unlisted,
}

impl_word!(CapsEffect);

impl Layout {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What a key gives. Enter, Tab and the keypad are in no layout. Where PCs disagree about
    /// Caps Lock this takes the view that it matters, and gives U+FFFD if the table cannot say how.
    pub fn symbol(&self, key: Key, mut level: Level, caps_lock: bool) -> Option<Symbol> {
        let legends = self.keys.get(if key == Key::IntlHash { &Key::Backslash } else { &key })?;
        if caps_lock && !level.altgr {
            match legends.caps {
                CapsEffect::SwapsShift => level.shift = !level.shift,
                CapsEffect::Nothing => {}
                CapsEffect::Unlisted => return Some(Symbol::Live(char::REPLACEMENT_CHARACTER)),
            }
        }
        match legends.symbols[level.column()]? {
            Symbol::Live(letter) if caps_lock && level.altgr => {
                letter.to_uppercase().next().map(Symbol::Live)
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
        self.cells().any(|(_, level, _)| level.altgr)
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = (Key, Level, Symbol)> {
        self.keys.iter().flat_map(|(&key, legends)| {
            let levels = Level::ALL.into_iter().zip(legends.symbols);
            levels.filter_map(move |(level, symbol)| Some((key, level, symbol?)))
        })
    }

    pub(super) fn is_second_choice(&self, key: Key, symbol: Symbol) -> bool {
        self.second_choices.contains(&(key, symbol))
    }

    /// Each as the dead key, the base and the result.
    pub(super) fn pairs(&self) -> impl Iterator<Item = (char, char, char)> {
        self.pairs.iter().map(|(&(dead, base), &result)| (dead, base, result))
    }

    /// DOS, Windows and Linux agree that Caps Lock swaps the cases of an ASCII letter, and that it
    /// leaves a key without letters alone if Windows does. They agree on nothing else.
    pub(super) fn caps_rule(&self, key: Key, level: Level) -> CapsRule {
        let Some(legends) = self.keys.get(&key).filter(|_| !level.altgr) else {
            return CapsRule::MustBeOff;
        };
        let is_letter = |symbol| matches!(symbol, Some(Symbol::Live(c)) if c.is_alphabetic());
        match (legends.caps, legends.symbols[0], legends.symbols[1]) {
            (CapsEffect::SwapsShift, Some(Symbol::Live(plain)), Some(Symbol::Live(shifted)))
                if plain.is_ascii_lowercase() && shifted == plain.to_ascii_uppercase() =>
            {
                CapsRule::InvertsShift
            }
            (CapsEffect::Nothing, plain, shifted) if !is_letter(plain) && !is_letter(shifted) => {
                CapsRule::Unaffected
            }
            _ => CapsRule::MustBeOff,
        }
    }
}
