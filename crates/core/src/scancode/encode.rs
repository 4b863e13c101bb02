//! Makes, repeats and breaks, with the fake Shifts and variants of sets 1 and 2.

use super::{Class, Code, KeyCodes, ScanSet, Sequence};
use crate::key::{Key, KeySet};

/// What a press depends on.
#[derive(Clone, Copy, Debug)]
pub struct Context {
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
    /// SysRq for PrintScreen, Break for Pause.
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

/// The codes that belong to no key of the table.
struct Fixed {
    fake_left_shift: Code,
    fake_right_shift: Code,
    sys_rq: Code,
    ctrl_break: Code,
    pause_halves: [&'static [u8]; 2],
}

fn fixed(set: ScanSet) -> Option<&'static Fixed> {
    const SET_1: Fixed = Fixed {
        fake_left_shift: Code::extended(0x2A),
        fake_right_shift: Code::extended(0x36),
        sys_rq: Code::plain(0x54),
        ctrl_break: Code::extended(0x46),
        pause_halves: [&[0xE1, 0x1D, 0x45], &[0xE1, 0x9D, 0xC5]],
    };
    const SET_2: Fixed = Fixed {
        fake_left_shift: Code::extended(0x12),
        fake_right_shift: Code::extended(0x59),
        sys_rq: Code::plain(0x84),
        ctrl_break: Code::extended(0x7E),
        pause_halves: [&[0xE1, 0x14, 0x77], &[0xE1, 0xF0, 0x14, 0xF0, 0x77]],
    };
    match set {
        ScanSet::One => Some(&SET_1),
        ScanSet::Two => Some(&SET_2),
        ScanSet::Three => None,
    }
}

impl KeyCodes {
    pub fn variant(&self, set: ScanSet, context: &Context) -> Variant {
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
            Class::Gui if context.gui_fake_shifts => Class::Nav,
            class => class,
        };
        match class {
            _ if set == ScanSet::Three => plain,
            Class::PrintScreen if alt => Variant { alternate: true, ..plain },
            Class::Pause => Variant { alternate: ctrl, ..plain },
            _ if !context.fake_shifts => plain,
            Class::PrintScreen => Variant { fakes_shift_down: !shift && !ctrl, ..plain },
            Class::Nav if context.num_lock => Variant { fakes_shift_down: !shift, ..plain },
            Class::Nav | Class::KeypadSlash => unshifted,
            _ => plain,
        }
    }

    fn own_code(&self, set: ScanSet, variant: Variant) -> Option<Code> {
        let code = self.make(set)?;
        Some(match fixed(set) {
            Some(fixed) if variant.alternate && self.class == Class::PrintScreen => fixed.sys_rq,
            _ => code,
        })
    }

    pub fn press(&self, set: ScanSet, variant: Variant) -> Sequence {
        let mut sequence = Sequence::default();
        let Some(code) = self.own_code(set, variant) else { return sequence };
        if let Some(fixed) = fixed(set) {
            if self.class == Class::Pause {
                return pause(fixed, set, variant);
            }
            if variant.fakes_shift_down {
                sequence.push_make(fixed.fake_left_shift);
            }
            if variant.lifts_left_shift {
                sequence.push_break(fixed.fake_left_shift, set);
            }
            if variant.lifts_right_shift {
                sequence.push_break(fixed.fake_right_shift, set);
            }
        }
        sequence.push_make(code);
        sequence.mark_own_end();
        sequence
    }

    /// The key's own make code, without fake Shifts.
    pub fn repeat(&self, set: ScanSet, variant: Variant) -> Sequence {
        self.press(set, Variant { alternate: variant.alternate, ..Variant::default() })
    }

    /// For a key that sends a break. A Shift that the press lifted comes back only if still `down`.
    pub fn release(&self, set: ScanSet, variant: Variant, down: KeySet) -> Sequence {
        let mut sequence = Sequence::default();
        let Some(code) = self.own_code(set, variant) else { return sequence };
        sequence.push_break(code, set);
        sequence.mark_own_end();
        let Some(fixed) = fixed(set) else { return sequence };
        if variant.fakes_shift_down {
            sequence.push_break(fixed.fake_left_shift, set);
            return sequence;
        }
        if variant.lifts_left_shift && down.contains(Key::ShiftLeft) {
            sequence.push_make(fixed.fake_left_shift);
        }
        if variant.lifts_right_shift && down.contains(Key::ShiftRight) {
            sequence.push_make(fixed.fake_right_shift);
        }
        sequence
    }
}

/// Pause sends its make and its break together, at the press.
fn pause(fixed: &Fixed, set: ScanSet, variant: Variant) -> Sequence {
    let mut sequence = Sequence::default();
    if variant.alternate {
        sequence.push_make(fixed.ctrl_break);
        sequence.mark_own_end();
        sequence.push_break(fixed.ctrl_break, set);
    } else {
        sequence.push_code(fixed.pause_halves[0]);
        sequence.mark_own_end();
        sequence.push_code(fixed.pause_halves[1]);
    }
    sequence
}
