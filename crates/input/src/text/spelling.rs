//! A layout read backwards: from a character to the best keys for it.

use std::collections::HashMap;

use ps2kbd_core::job::{CapsRule, Stroke};
use ps2kbd_core::key::Key;

use super::{Layout, Symbol};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spelling {
    pub dead: Option<Stroke>,
    pub stroke: Stroke,
}

impl Spelling {
    pub fn keys(self) -> impl Iterator<Item = Key> {
        let strokes = self.dead.into_iter().chain([self.stroke]);
        strokes.flat_map(|stroke| modifiers(stroke).chain([stroke.key]))
    }
}

pub fn modifiers(stroke: Stroke) -> impl Iterator<Item = Key> {
    let shift = stroke.shift.then_some(Key::ShiftLeft);
    shift.into_iter().chain(stroke.altgr.then_some(Key::AltRight))
}

pub struct Spellings {
    /// By code point, as far as `DIRECT`: a job may look up millions.
    direct: Vec<Option<Spelling>>,
    others: HashMap<char, Spelling>,
}

/// Latin, Greek and Cyrillic.
const DIRECT: usize = 0x500;

impl Spellings {
    /// Uses only the keys for which `has_key` holds.
    pub fn new(layout: &Layout, has_key: impl Fn(Key) -> bool) -> Self {
        let mut strokes: Vec<_> = layout
            .cells()
            .map(|(key, level, symbol)| {
                let caps = layout.caps_rule(key, level);
                let (shift, altgr) = (level.shift, level.altgr);
                (symbol, Stroke { key, shift, altgr, caps, partial: false })
            })
            .chain([
                (Symbol::Live('\n'), Stroke::bare(Key::Enter)),
                (Symbol::Live('\t'), Stroke::bare(Key::Tab)),
            ])
            .filter(|&(_, stroke)| has_key(stroke.key) && modifiers(stroke).all(&has_key))
            .collect();
        // Systems differ most about AltGr, and then about the extra keys.
        strokes.sort_by_key(|&(symbol, Stroke { key, shift, altgr, .. })| {
            let is_extra = matches!(key, Key::IntlBackslash | Key::IntlYen);
            (layout.is_second_choice(key, symbol), altgr, is_extra, shift)
        });
        let best =
            |wanted| strokes.iter().find(|&&(symbol, _)| symbol == wanted).map(|cell| cell.1);

        let mut spellings = Self { direct: vec![None; DIRECT], others: HashMap::new() };
        for &(symbol, stroke) in &strokes {
            if let Symbol::Live(character) = symbol {
                spellings.add(character, Spelling { dead: None, stroke });
            }
        }
        for (dead, base, result) in layout.pairs() {
            if let (Some(dead), Some(stroke)) = (best(Symbol::Dead(dead)), best(Symbol::Live(base)))
            {
                // Caps Lock is switched before the pair, never inside it.
                let caps = if stroke.caps == CapsRule::MustBeOff { stroke.caps } else { dead.caps };
                let dead = Some(Stroke { caps, partial: true, ..dead });
                spellings.add(result, Spelling { dead, stroke });
            }
        }
        spellings
    }

    /// The first spelling of a character stays.
    fn add(&mut self, character: char, spelling: Spelling) {
        match self.direct.get_mut(character as usize) {
            Some(slot) => slot.get_or_insert(spelling),
            None => self.others.entry(character).or_insert(spelling),
        };
    }

    pub fn get(&self, character: char) -> Option<Spelling> {
        match self.direct.get(character as usize) {
            Some(&spelling) => spelling,
            None => self.others.get(&character).copied(),
        }
    }
}
