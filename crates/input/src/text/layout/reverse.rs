//! A layout in reverse: the best keys for typing each character.

use std::collections::HashMap;

use ps2kbd_core::job::{CapsRule, Stroke};
use ps2kbd_core::key::Key;

use super::table::{Layout, Symbol};

/// How to type one character: a stroke, and perhaps a dead key before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Keystrokes {
    pub dead: Option<Stroke>,
    pub stroke: Stroke,
}

impl Keystrokes {
    /// Every key that is needed, including the modifiers.
    pub fn keys(self) -> impl Iterator<Item = Key> {
        let strokes = self.dead.into_iter().chain([self.stroke]);
        strokes.flat_map(|stroke| modifiers(stroke).chain([stroke.key]))
    }
}

/// The modifier keys that are held for a stroke.
pub fn modifiers(stroke: Stroke) -> impl Iterator<Item = Key> {
    let shift = stroke.shift.then_some(Key::ShiftLeft);
    shift.into_iter().chain(stroke.altgr.then_some(Key::AltRight))
}

/// Whether a key can type a character. A modifier or a lock cannot, whatever a user's layout says.
pub fn can_give_text(key: Key) -> bool {
    !key.is_modifier() && !matches!(key, Key::CapsLock | Key::NumLock | Key::ScrollLock)
}

/// The best keystrokes for each character that a layout can type.
pub struct ReverseLayout {
    /// The characters below `TABLE_SIZE`. This is faster than hashing, and a job can have millions
    /// of characters.
    by_code_point: Vec<Option<Keystrokes>>,
    others: HashMap<char, Keystrokes>,
}

/// The length of `ReverseLayout::by_code_point`. It covers Latin, Greek and Cyrillic.
const TABLE_SIZE: usize = 0x500;

impl ReverseLayout {
    /// Reverses `layout`. It uses only the keys for which `has_key` returns true.
    pub fn new(layout: &Layout, has_key: impl Fn(Key) -> bool) -> Self {
        let mut strokes: Vec<_> = layout
            .symbols()
            .map(|(key, level, symbol)| {
                let caps = layout.caps_rule(key, level);
                let (shift, altgr) = (level.shift, level.altgr);
                (symbol, Stroke { key, shift, altgr, caps, partial: false })
            })
            .chain([
                (Symbol::Character('\n'), Stroke::bare(Key::Enter)),
                (Symbol::Character('\t'), Stroke::bare(Key::Tab)),
            ])
            .filter(|&(_, stroke)| can_give_text(stroke.key))
            .filter(|&(_, stroke)| has_key(stroke.key) && modifiers(stroke).all(&has_key))
            .collect();
        // The best strokes go first. Systems differ most about AltGr, and next about the extra
        // international keys.
        strokes.sort_by_key(|&(symbol, Stroke { key, shift, altgr, .. })| {
            let is_extra = matches!(key, Key::IntlBackslash | Key::IntlYen);
            (layout.is_second_choice(key, symbol), altgr, is_extra, shift)
        });
        let best_stroke =
            |wanted| strokes.iter().find(|&&(symbol, _)| symbol == wanted).map(|cell| cell.1);

        let mut reverse = Self { by_code_point: vec![None; TABLE_SIZE], others: HashMap::new() };
        for &(symbol, stroke) in &strokes {
            if let Symbol::Character(character) = symbol {
                reverse.add(character, Keystrokes { dead: None, stroke });
            }
        }
        for (dead, base, result) in layout.pairs() {
            if let (Some(dead), Some(stroke)) =
                (best_stroke(Symbol::Dead(dead)), best_stroke(Symbol::Character(base)))
            {
                // Caps Lock must be turned off before the dead key, never between the two keys.
                let caps = if stroke.caps == CapsRule::MustBeOff { stroke.caps } else { dead.caps };
                let dead = Some(Stroke { caps, partial: true, ..dead });
                reverse.add(result, Keystrokes { dead, stroke });
            }
        }
        reverse
    }

    /// Keeps the first way to type a character, which is the best.
    fn add(&mut self, character: char, keystrokes: Keystrokes) {
        match self.by_code_point.get_mut(character as usize) {
            Some(slot) => slot.get_or_insert(keystrokes),
            None => self.others.entry(character).or_insert(keystrokes),
        };
    }

    pub fn get(&self, character: char) -> Option<Keystrokes> {
        match self.by_code_point.get(character as usize) {
            Some(&keystrokes) => keystrokes,
            None => self.others.get(&character).copied(),
        }
    }
}
