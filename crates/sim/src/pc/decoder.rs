//! Decodes bytes into makes and breaks. As in a real PC, set 2 is translated and then read as set
//! 1.

use ps2kbd_core::key::Key;

use super::tables;

/// After `E0`, the set 1 codes of the two Shift keys are fake Shifts, which the PC ignores.
const FAKE_SHIFTS: [u8; 2] = [0x2A, 0x36];
/// The set 1 codes that follow `E1` in Pause.
const PAUSE_CODES: [u8; 2] = [0x1D, 0x45];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decoded {
    Make(Key),
    Break(Key),
    /// The overrun code.
    Error,
    Unknown,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Prefix {
    #[default]
    None,
    E0,
    /// Inside the make or the break of Pause, after this many of its two codes.
    E1(usize),
}

/// The prefixes that are pending. As in real hosts each is a flag, so one that arrives twice counts
/// once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ScanCodeDecoder {
    prefix: Prefix,
    f0: bool,
}

impl ScanCodeDecoder {
    pub fn feed(&mut self, set: u8, byte: u8) -> Option<Decoded> {
        match (set, byte) {
            (1, _) => self.set_1(byte),
            (_, 0xF0) => {
                self.f0 = true;
                None
            }
            (2, _) => {
                let translated =
                    tables::translate(byte).map(|code| code | u8::from(self.take_f0()) << 7);
                self.set_1(translated.unwrap_or(byte))
            }
            (_, 0x00) => {
                self.f0 = false;
                Some(Decoded::Error)
            }
            _ => Some(make_or_break(tables::set_3_key(byte), self.take_f0())),
        }
    }

    /// Clears a pending `F0`, and returns whether there was one.
    pub fn take_f0(&mut self) -> bool {
        std::mem::take(&mut self.f0)
    }

    /// Forgets `E0` or `E1`, and returns whether there was one.
    pub fn drop_prefix(&mut self) -> bool {
        std::mem::take(&mut self.prefix) != Prefix::None
    }

    /// The ID and the set number look like scan codes, so they use up every prefix.
    pub fn take_data_byte(&mut self) {
        *self = Self::default();
    }

    fn set_1(&mut self, byte: u8) -> Option<Decoded> {
        let (code, is_break) = (byte & 0x7F, byte & 0x80 != 0);
        match (std::mem::take(&mut self.prefix), byte) {
            (_, 0xE0) => self.prefix = Prefix::E0,
            (_, 0xE1) => self.prefix = Prefix::E1(0),
            (_, 0xFF) => return Some(Decoded::Error),
            (_, 0xF1) => return Some(Decoded::Make(Key::Lang2)),
            (_, 0xF2) => return Some(Decoded::Make(Key::Lang1)),
            (Prefix::E1(count), _) if code != PAUSE_CODES[count] => return Some(Decoded::Unknown),
            (Prefix::E1(0), _) => self.prefix = Prefix::E1(1),
            (Prefix::E1(_), _) => return Some(make_or_break(Some(Key::Pause), is_break)),
            (Prefix::E0, _) if FAKE_SHIFTS.contains(&code) => {}
            (prefix, _) => {
                return Some(make_or_break(
                    tables::set_1_key(code, prefix == Prefix::E0),
                    is_break,
                ));
            }
        }
        None
    }
}

fn make_or_break(key: Option<Key>, is_break: bool) -> Decoded {
    key.map_or(Decoded::Unknown, if is_break { Decoded::Break } else { Decoded::Make })
}
