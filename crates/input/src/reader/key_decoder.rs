//! The characters that a scanner means by its keys, in its own layout.

use oem_cp::code_table::DECODING_TABLE_CP437;
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::key::KeySet;

use crate::text::{KEYPAD_DIGITS, Layout, ShiftLevel, Symbol};

/// What one press or release adds to a reading.
#[derive(Debug, PartialEq, Eq)]
pub enum KeyMeaning {
    Nothing,
    Text(String),
    /// A key that gives no character in any layout, such as F8 or an arrow.
    Command,
    /// A key that gives no character in this layout, but may have been meant as one.
    Unknown,
}

/// Turns a scanner's presses and releases into characters, as a PC would.
pub struct KeyDecoder {
    layout: Layout,
    has_altgr: bool,
    modifiers: KeySet,
    caps_lock: bool,
    /// The accent of a dead key that waits for its letter.
    dead: Option<char>,
    alt_code: Option<AltCode>,
}

/// The keypad digits that have been typed so far under Alt.
#[derive(Clone, Copy)]
struct AltCode {
    number: u16,
    has_leading_zero: bool,
}

impl KeyDecoder {
    pub fn new(layout: Layout) -> Self {
        let (has_altgr, modifiers) = (layout.has_altgr(), KeySet::default());
        Self { layout, has_altgr, modifiers, caps_lock: false, dead: None, alt_code: None }
    }

    /// Takes a press. A character comes at the press, because a scanner may press the next key
    /// before it releases this one.
    pub fn press(&mut self, key: Key) -> KeyMeaning {
        match key {
            CapsLock => self.caps_lock = !self.caps_lock,
            // A scanner taps Num Lock before an Alt code.
            NumLock => {}
            _ if key.is_modifier() => drop(self.modifiers.insert(key)),
            _ => return self.press_other(key),
        }
        KeyMeaning::Nothing
    }

    /// Takes a release. Only that of Alt can give a character, by ending an Alt code.
    pub fn release(&mut self, key: Key) -> KeyMeaning {
        self.modifiers.remove(key);
        match self.alt_code.take_if(|_| matches!(key, AltLeft | AltRight)) {
            Some(code) => self.finish_character(code.character().map(Symbol::Character)),
            None => KeyMeaning::Nothing,
        }
    }

    /// Whether a dead key or an Alt code is unfinished.
    pub fn is_in_mid_character(&self) -> bool {
        self.dead.is_some() || self.alt_code.is_some()
    }

    /// Forgets Caps Lock and any half character. A scanner sees its Caps Lock LED off, so it begins
    /// each scan as if the lock were off.
    pub fn begin_scan(&mut self) {
        (self.caps_lock, self.dead, self.alt_code) = (false, None, None);
    }

    pub fn forget_modifiers(&mut self) {
        self.modifiers = KeySet::default();
    }

    fn press_other(&mut self, key: Key) -> KeyMeaning {
        let holds = |keys: &[Key]| keys.iter().any(|&key| self.modifiers.contains(key));
        let (control, alt) = (holds(&[ControlLeft, ControlRight]), holds(&[AltLeft, AltRight]));
        // Windows takes Ctrl+Alt for AltGr.
        let altgr = self.has_altgr && (holds(&[AltRight]) || (control && alt));
        let level = ShiftLevel { shift: holds(&[ShiftLeft, ShiftRight]), altgr };
        let digit = KEYPAD_DIGITS.iter().position(|&it| it == key).map(|it| it as u8);
        let symbol = match digit {
            _ if holds(&[MetaLeft, MetaRight]) => None,
            Some(digit) if alt && !altgr => {
                self.alt_code = Some(AltCode::add(self.alt_code, digit));
                return KeyMeaning::Nothing;
            }
            _ if alt && !altgr => None,
            _ if control && !altgr => self.control_character(key, level).map(Symbol::Character),
            Some(digit) => Some(Symbol::Character((b'0' + digit).into())),
            None => same_in_every_layout(key)
                .map(Symbol::Character)
                .or_else(|| self.layout.symbol(key, level, self.caps_lock)),
        };
        if symbol.is_none() && is_command(key) && !self.is_in_mid_character() {
            return KeyMeaning::Command;
        }
        self.finish_character(symbol)
    }

    /// The control character of Ctrl with this key. Scanners send the signs, such as the `]` of GS,
    /// on their US keys in other layouts too.
    fn control_character(&self, key: Key, level: ShiftLevel) -> Option<char> {
        let sign = match (self.layout.symbol(key, level, false), key) {
            (Some(Symbol::Character(sign @ ('@'..='_' | 'a'..='z'))), _) => sign,
            (_, Digit2) => '@',
            (_, BracketLeft) => '[',
            (_, Backslash) => '\\',
            (_, BracketRight) => ']',
            (_, Digit6) => '^',
            (_, Minus) => '_',
            _ => return None,
        };
        Some((sign as u8 & 0x1F).into())
    }

    /// Joins a symbol with the dead key before it, if there was one.
    fn finish_character(&mut self, symbol: Option<Symbol>) -> KeyMeaning {
        match (self.dead.take(), symbol) {
            (_, None | Some(Symbol::Character(char::REPLACEMENT_CHARACTER))) => KeyMeaning::Unknown,
            (None, Some(Symbol::Character(character))) => KeyMeaning::Text(character.into()),
            (None, Some(Symbol::Dead(accent))) => {
                self.dead = Some(accent);
                KeyMeaning::Nothing
            }
            (Some(accent), Some(Symbol::Character(base) | Symbol::Dead(base))) => {
                let both = self.layout.combine(accent, base);
                KeyMeaning::Text(both.map_or_else(|| format!("{accent}{base}"), String::from))
            }
        }
    }
}

impl AltCode {
    fn add(code: Option<Self>, digit: u8) -> Self {
        let code = code.unwrap_or(Self { number: 0, has_leading_zero: digit == 0 });
        Self { number: code.number.saturating_mul(10).saturating_add(digit.into()), ..code }
    }

    /// The code's character as Windows reads it, except that those below 32 are control characters.
    fn character(self) -> Option<char> {
        let byte = u8::try_from(self.number).ok()?;
        match self.has_leading_zero {
            true => encoding_rs::WINDOWS_1252.decode_without_bom_handling(&[byte]).0.chars().next(),
            false => Some(oem_cp::decode_char_complete_table(byte, &DECODING_TABLE_CP437)),
        }
    }
}

fn same_in_every_layout(key: Key) -> Option<char> {
    Some(match key {
        Enter | NumpadEnter => '\r',
        Tab => '\t',
        NumpadDivide => '/',
        NumpadMultiply => '*',
        NumpadSubtract => '-',
        NumpadAdd => '+',
        NumpadEqual => '=',
        NumpadDecimal => '.',
        _ => return None,
    })
}

#[rustfmt::skip]
fn is_command(key: Key) -> bool {
    matches!(
        key,
        Escape | Backspace | Insert | Delete | Home | End | PageUp | PageDown
            | ArrowUp | ArrowDown | ArrowLeft | ArrowRight
            | F1 | F2 | F3 | F4 | F5 | F6 | F7 | F8 | F9 | F10 | F11 | F12
    )
}
