//! Turns the PC's keys into text, as a simple text editor would.

use oem_cp::code_table::{DECODING_TABLE_CP437, DECODING_TABLE_CP850};
use ps2kbd_core::key::Key::{self, *};
use ps2kbd_core::key::{KeySet, Leds};
use ps2kbd_input::text::{AltCodes, Layout, ShiftLevel, Symbol};

const KEYPAD_DIGITS: [Key; 10] =
    [Numpad0, Numpad1, Numpad2, Numpad3, Numpad4, Numpad5, Numpad6, Numpad7, Numpad8, Numpad9];

pub struct Screen {
    pub text: String,
    layout: Layout,
    has_altgr: bool,
    /// The XT BIOS reads the keypad as digits under Shift too, unless Num Lock is on.
    shift_inverts_num_lock: bool,
    alt_codes: AltCodes,
    /// The accent of a dead key that waits for the next character.
    dead: Option<char>,
    /// The number typed on the keypad since left Alt went down.
    alt_code: u8,
}

impl Screen {
    pub fn new(layout: &Layout, alt_codes: AltCodes, shift_inverts_num_lock: bool) -> Self {
        let (layout, has_altgr) = (layout.clone(), layout.has_altgr());
        Self {
            text: String::new(),
            layout,
            has_altgr,
            shift_inverts_num_lock,
            alt_codes,
            dead: None,
            alt_code: 0,
        }
    }

    pub fn set_layout(&mut self, layout: &Layout) {
        let fresh = Self::new(layout, self.alt_codes, self.shift_inverts_num_lock);
        *self = Self { text: std::mem::take(&mut self.text), ..fresh };
    }

    pub fn clear(&mut self) {
        self.text.clear();
        (self.dead, self.alt_code) = (None, 0);
    }

    pub fn key_down(&mut self, key: Key, held: &KeySet, locks: Leds) {
        let any = |keys: &[Key]| keys.iter().any(|&key| held.contains(key));
        let level = ShiftLevel { shift: any(&[ShiftLeft, ShiftRight]), altgr: any(&[AltRight]) };
        let digit = KEYPAD_DIGITS.iter().position(|&digit| digit == key).map(|digit| digit as u8);
        if let (true, Some(digit)) = (any(&[AltLeft]), digit) {
            self.alt_code = self.alt_code.wrapping_mul(10).wrapping_add(digit);
        }
        if any(&[ControlLeft, ControlRight, AltLeft, MetaLeft, MetaRight])
            || (level.altgr && !self.has_altgr)
        {
            return;
        }
        let numeric =
            if level.shift { self.shift_inverts_num_lock && !locks.num } else { locks.num };
        let character = match key {
            Backspace if self.dead.take().is_some() => None,
            Backspace => self.text.pop().and(None),
            Enter | NumpadEnter => Some('\n'),
            Tab => Some('\t'),
            NumpadDivide => Some('/'),
            NumpadMultiply => Some('*'),
            NumpadSubtract => Some('-'),
            NumpadAdd => Some('+'),
            NumpadEqual => Some('='),
            NumpadDecimal => numeric.then_some('.'),
            _ => digit.filter(|_| numeric).map(|digit| char::from(b'0' + digit)),
        };
        let symbol = character.map(Symbol::Character);
        if let Some(symbol) = symbol.or_else(|| self.layout.symbol(key, level, locks.caps)) {
            self.put(symbol);
        }
    }

    pub fn begin_alt_code(&mut self) {
        self.alt_code = 0;
    }

    /// Releasing left Alt ends an Alt code.
    pub fn key_up(&mut self, key: Key) {
        if key != AltLeft {
            return;
        }
        let code = std::mem::take(&mut self.alt_code);
        let table = match self.alt_codes {
            AltCodes::Off => return,
            AltCodes::Cp437 => &DECODING_TABLE_CP437,
            AltCodes::Cp850 => &DECODING_TABLE_CP850,
        };
        if code != 0 {
            self.text.push(oem_cp::decode_char_complete_table(code, table));
        }
    }

    fn put(&mut self, symbol: Symbol) {
        match (self.dead.take(), symbol) {
            (None, Symbol::Character(character)) => self.text.push(character),
            (None, Symbol::Dead(accent)) => self.dead = Some(accent),
            (Some(accent), Symbol::Character(base) | Symbol::Dead(base)) => {
                match self.layout.combine(accent, base) {
                    Some(both) => self.text.push(both),
                    None => self.text.extend([accent, base]),
                }
            }
        }
    }
}
