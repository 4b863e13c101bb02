//! The bytes of a press, a repeat or a release, with the fake Shifts and variants of sets 1 and 2.
//!
//! An old BIOS ignores `E0`, and so takes an arrow key for the keypad key with the same code. A fake
//! Shift is a Shift code with `E0` before it, which makes that BIOS read an arrow and not a digit.

use super::table::{BREAK, EXTENDED, KeyClass, KeyCodes, MakeCode, ScanSet};
use crate::key::{Key, KeySet};

/// The length of the longest sequences: Pause, and a navigation key under both Shifts.
const MAX_BYTES: usize = 8;

/// One or more codes: the key's own, and the fake Shifts around it. A host acts on a code only
/// at its last byte, so a code that has not ended can be begun again without harm.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sequence {
    bytes: [u8; MAX_BYTES],
    len: u8,
    /// Bit N is set if a code starts at byte N.
    starts: u8,
    /// The number of bytes up to the end of the key's own code.
    key_end: u8,
}

impl Sequence {
    pub fn single(byte: u8) -> Self {
        let mut sequence = Self::default();
        sequence.push_code(&[byte]);
        sequence.mark_key_end();
        sequence
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len)]
    }

    /// After how many bytes the host has seen the key itself go down or up.
    pub fn key_end(&self) -> usize {
        self.key_end.into()
    }

    /// Where the code that holds byte `index` starts.
    pub fn code_start(&self, index: usize) -> usize {
        (0..=index.min(MAX_BYTES - 1)).rfind(|start| self.starts >> start & 1 == 1).unwrap_or(0)
    }

    pub fn drop_last_byte(&mut self) {
        self.len = self.len.saturating_sub(1);
    }

    fn push_code(&mut self, bytes: &[u8]) {
        self.starts |= 1 << self.len;
        let start = usize::from(self.len);
        self.bytes[start..start + bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len() as u8;
    }

    fn push_make(&mut self, code: MakeCode) {
        self.push_code(&[EXTENDED, code.byte][usize::from(!code.extended)..]);
    }

    fn push_break(&mut self, code: MakeCode, set: ScanSet) {
        match set {
            ScanSet::One => self.push_make(MakeCode { byte: code.byte | 0x80, ..code }),
            _ => self.push_code(&[EXTENDED, BREAK, code.byte][usize::from(!code.extended)..]),
        }
    }

    fn mark_key_end(&mut self) {
        self.key_end = self.len;
    }
}

/// What decides the [`Variant`] of a press.
#[derive(Clone, Copy, Debug)]
pub struct PressContext {
    /// The keys that the host believes down.
    pub down: KeySet,
    pub num_lock: bool,
    pub fake_shifts: bool,
    pub gui_fake_shifts: bool,
}

/// The form that a press took, kept so that its release matches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Variant {
    fakes_shift_down: bool,
    lifts_left_shift: bool,
    lifts_right_shift: bool,
    /// The press was SysRq in place of PrintScreen, or Break in place of Pause.
    alternate: bool,
}

impl Variant {
    pub fn bits(self) -> u8 {
        u8::from(self.fakes_shift_down)
            | u8::from(self.lifts_left_shift) << 1
            | u8::from(self.lifts_right_shift) << 2
            | u8::from(self.alternate) << 3
    }

    pub fn from_bits(bits: u8) -> Self {
        Self {
            fakes_shift_down: bits & 1 != 0,
            lifts_left_shift: bits & 2 != 0,
            lifts_right_shift: bits & 4 != 0,
            alternate: bits & 8 != 0,
        }
    }
}

/// The codes that belong to no key of the table. Set 3 has none.
struct SpecialCodes {
    fake_left_shift: MakeCode,
    fake_right_shift: MakeCode,
    sys_rq: MakeCode,
    ctrl_break: MakeCode,
    pause_halves: [&'static [u8]; 2],
}

fn special_codes(set: ScanSet) -> Option<&'static SpecialCodes> {
    const SET_1: SpecialCodes = SpecialCodes {
        fake_left_shift: MakeCode::extended(0x2A),
        fake_right_shift: MakeCode::extended(0x36),
        sys_rq: MakeCode::plain(0x54),
        ctrl_break: MakeCode::extended(0x46),
        pause_halves: [&[0xE1, 0x1D, 0x45], &[0xE1, 0x9D, 0xC5]],
    };
    const SET_2: SpecialCodes = SpecialCodes {
        fake_left_shift: MakeCode::extended(0x12),
        fake_right_shift: MakeCode::extended(0x59),
        sys_rq: MakeCode::plain(0x84),
        ctrl_break: MakeCode::extended(0x7E),
        pause_halves: [&[0xE1, 0x14, 0x77], &[0xE1, 0xF0, 0x14, 0xF0, 0x77]],
    };
    match set {
        ScanSet::One => Some(&SET_1),
        ScanSet::Two => Some(&SET_2),
        ScanSet::Three => None,
    }
}

impl KeyCodes {
    pub(crate) fn variant(&self, set: ScanSet, context: &PressContext) -> Variant {
        let down = |key| context.down.contains(key);
        let shift = down(Key::ShiftLeft) || down(Key::ShiftRight);
        let ctrl = down(Key::ControlLeft) || down(Key::ControlRight);
        let alt = down(Key::AltLeft) || down(Key::AltRight);
        let plain = Variant::default();
        let unshifted = Variant {
            lifts_left_shift: down(Key::ShiftLeft),
            lifts_right_shift: down(Key::ShiftRight),
            ..plain
        };
        let class = match self.class {
            KeyClass::Gui if context.gui_fake_shifts => KeyClass::Nav,
            class => class,
        };
        match class {
            _ if set == ScanSet::Three => plain,
            KeyClass::PrintScreen if alt => Variant { alternate: true, ..plain },
            KeyClass::Pause => Variant { alternate: ctrl, ..plain },
            _ if !context.fake_shifts => plain,
            KeyClass::PrintScreen => Variant { fakes_shift_down: !shift && !ctrl, ..plain },
            KeyClass::Nav if context.num_lock => Variant { fakes_shift_down: !shift, ..plain },
            KeyClass::Nav | KeyClass::KeypadSlash => unshifted,
            _ => plain,
        }
    }

    /// The code that stands for the key itself, and not for a fake Shift.
    fn own_code(&self, set: ScanSet, variant: Variant) -> Option<MakeCode> {
        let code = self.make(set)?;
        Some(match special_codes(set) {
            Some(special) if variant.alternate && self.class == KeyClass::PrintScreen => {
                special.sys_rq
            }
            _ => code,
        })
    }

    pub(crate) fn press(&self, set: ScanSet, variant: Variant) -> Sequence {
        let mut sequence = Sequence::default();
        let Some(code) = self.own_code(set, variant) else { return sequence };
        if let Some(special) = special_codes(set) {
            if self.class == KeyClass::Pause {
                return pause(special, set, variant);
            }
            if variant.fakes_shift_down {
                sequence.push_make(special.fake_left_shift);
            }
            if variant.lifts_left_shift {
                sequence.push_break(special.fake_left_shift, set);
            }
            if variant.lifts_right_shift {
                sequence.push_break(special.fake_right_shift, set);
            }
        }
        sequence.push_make(code);
        sequence.mark_key_end();
        sequence
    }

    /// The key's own make code, without fake Shifts.
    pub(crate) fn repeat(&self, set: ScanSet, variant: Variant) -> Sequence {
        self.press(set, Variant { alternate: variant.alternate, ..Variant::default() })
    }

    /// The break, and the fake Shifts that undo those of the press. A Shift that the press lifted is
    /// pressed again only if it is still `down`.
    pub(crate) fn release(&self, set: ScanSet, variant: Variant, down: KeySet) -> Sequence {
        let mut sequence = Sequence::default();
        let Some(code) = self.own_code(set, variant) else { return sequence };
        sequence.push_break(code, set);
        sequence.mark_key_end();
        let Some(special) = special_codes(set) else { return sequence };
        if variant.fakes_shift_down {
            sequence.push_break(special.fake_left_shift, set);
            return sequence;
        }
        if variant.lifts_left_shift && down.contains(Key::ShiftLeft) {
            sequence.push_make(special.fake_left_shift);
        }
        if variant.lifts_right_shift && down.contains(Key::ShiftRight) {
            sequence.push_make(special.fake_right_shift);
        }
        sequence
    }

    /// The make and then the break, as one sequence.
    pub(crate) fn tap(&self, set: ScanSet) -> Sequence {
        let mut sequence = self.repeat(set, Variant::default());
        if let Some(code) = self.make(set) {
            sequence.push_break(code, set);
        }
        sequence
    }
}

/// The break of a fake left Shift, which by itself means nothing to a host. Set 3 has none.
pub(crate) fn fake_shift_break(set: ScanSet) -> Option<Sequence> {
    let mut sequence = Sequence::default();
    sequence.push_break(special_codes(set)?.fake_left_shift, set);
    Some(sequence)
}

/// The bytes of Pause, which sends its make and its break together at the press.
fn pause(special: &SpecialCodes, set: ScanSet, variant: Variant) -> Sequence {
    let mut sequence = Sequence::default();
    if variant.alternate {
        sequence.push_make(special.ctrl_break);
        sequence.mark_key_end();
        sequence.push_break(special.ctrl_break, set);
    } else {
        sequence.push_code(special.pause_halves[0]);
        sequence.mark_key_end();
        sequence.push_code(special.pause_halves[1]);
    }
    sequence
}
