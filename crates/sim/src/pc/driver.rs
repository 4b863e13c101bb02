//! What the PC's keyboard driver believes: the set, the key types, the locks and the keys down.

use ps2kbd_core::key::{Key, KeySet, Leds};

use super::decoder::{Code, Decoder};
use super::firmware::{ACK, ECHO, Firmware, SELF_TEST_PASSED};
use super::tables;
use crate::controller::{HostFrame, RESEND};

/// What a driver has to know of the keyboard that it was written for.
#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub power_on_set: u8,
    pub id_length: u8,
    /// `F7` to `FA` act in sets 1 and 2 as well.
    pub types_in_every_set: bool,
    pub disable_restores_types: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seen {
    Make(Key),
    /// A make of a key that is down already. A key that sends no break is never down.
    Repeat(Key),
    Break(Key),
    /// A break of a key that is not down.
    UnpairedBreak(Key),
    /// The overrun code, or the byte that the controller makes up for a lost frame.
    ErrorByte,
    UnknownCode,
}

pub enum Reading {
    Reply,
    Key(Option<Seen>),
}

pub struct Driver {
    model: Model,
    pub firmware: Option<Firmware>,
    decoder: Decoder,
    pub set: u8,
    pub held: KeySet,
    pub locks: Leds,
    set_3_breaks: KeySet,
    /// Keys send breaks in sets 1 and 2.
    breaks: bool,
    /// The command to which a byte below `ED` would belong.
    command: Option<u8>,
    answer_due: bool,
    /// Bytes of the ID or the set number that are yet to come.
    data_due: u8,
    /// The next byte is one that the PC has had, and has asked for again.
    copy_due: bool,
}

impl Driver {
    pub fn new(model: Model) -> Self {
        Self {
            model,
            firmware: None,
            decoder: Decoder::default(),
            set: model.power_on_set,
            held: KeySet::default(),
            locks: Leds::default(),
            set_3_breaks: KeySet::from_iter(tables::SET_3_BREAKS),
            breaks: true,
            command: None,
            answer_due: false,
            data_due: 0,
            copy_due: false,
        }
    }

    pub fn reset(&mut self) {
        *self = Self { firmware: self.firmware, ..Self::new(self.model) };
    }

    pub fn awaits_second_id_byte(&self) -> bool {
        let is_next = !self.copy_due && !self.answer_due;
        is_next && self.command == Some(0xF2) && (self.model.id_length, self.data_due) == (2, 1)
    }

    /// Follows a byte that the keyboard has clocked in. `had_last` says that the keyboard's last
    /// frame arrived. `sets_locks` is false where `ED` only shows locks that may have moved on.
    pub fn written(&mut self, frame: HostFrame, had_last: bool, sets_locks: bool) {
        match frame.byte {
            _ if frame.flaw.is_some() => {}
            RESEND => return self.copy_due = had_last,
            0xED.. => self.obey(frame.byte),
            _ => self.argument(frame.byte, sets_locks),
        }
        (self.answer_due, self.copy_due) = (true, false);
        self.held = self.held.iter().filter(|&key| self.sends_break(key)).collect();
    }

    fn obey(&mut self, command: u8) {
        self.data_due = 0;
        match command {
            0xF2 => self.data_due = self.model.id_length,
            0xF5 if !self.model.disable_restores_types => {}
            0xF5 | 0xF6 => {
                (self.set_3_breaks, self.breaks) = (KeySet::from_iter(tables::SET_3_BREAKS), true);
            }
            0xF7..=0xFA => {
                let breaks = matches!(command, 0xF8 | 0xFA);
                self.set_3_breaks = Key::ALL.iter().copied().filter(|_| breaks).collect();
                self.breaks = breaks || !self.model.types_in_every_set;
            }
            0xFF => self.reset(),
            _ => {}
        }
        self.command = Some(command);
    }

    fn argument(&mut self, byte: u8, sets_locks: bool) {
        self.data_due = 0;
        match (self.command.take(), byte) {
            (Some(0xED), _) if sets_locks => self.locks = Leds::from_bits(byte),
            (Some(0xF0), 0) => self.data_due = 1,
            (Some(0xF0), 1..=3) if byte != self.set => {
                (self.set, self.decoder) = (byte, Decoder::default());
            }
            (Some(command @ 0xFB..=0xFD), _) => {
                self.command = Some(command);
                match tables::set_3_key(byte) {
                    Some(key) if command == 0xFC => self.set_3_breaks.insert(key),
                    Some(key) => self.set_3_breaks.remove(key),
                    None => false,
                };
            }
            _ => {}
        }
    }

    fn sends_break(&self, key: Key) -> bool {
        match key {
            Key::Lang1 | Key::Lang2 => false,
            _ if self.set == 3 => self.set_3_breaks.contains(key) && tables::is_in_set_3(key),
            _ => self.breaks && key != Key::Pause,
        }
    }

    pub fn lost_reply(&mut self) {
        self.answer_due = false;
    }

    /// The made-up byte uses up `F0`, and `E0` too in all but the AT BIOS.
    pub fn lost_byte(&mut self) {
        self.decoder.take_f0();
        if self.firmware != Some(Firmware::IbmAt) {
            self.decoder.drop_prefix();
        }
    }

    pub fn read(&mut self, byte: u8) -> Reading {
        if self.take_reply(byte) {
            return Reading::Reply;
        }
        // In set 1 the self test's result is also the break of left Shift.
        let could_be_shift = self.set == 1
            && (self.decoder != Decoder::default() || self.held.contains(Key::ShiftLeft));
        if byte == SELF_TEST_PASSED && !could_be_shift {
            (self.held, self.decoder) = Default::default();
            return Reading::Key(None);
        }
        Reading::Key(self.decoder.feed(self.set, byte).and_then(|code| self.follow(code)))
    }

    fn take_reply(&mut self, byte: u8) -> bool {
        // Two of the answers are also breaks in set 1.
        let unless_break = |key| self.answer_due || self.set != 1 || !self.held.contains(key);
        let is_answer = match byte {
            ACK => true,
            RESEND => unless_break(Key::NumpadComma),
            ECHO => unless_break(Key::F23),
            _ => false,
        };
        if std::mem::take(&mut self.copy_due) {
            return true;
        }
        if self.data_due > 0 && !self.answer_due && byte != ACK {
            self.data_due -= 1;
            self.decoder = Decoder::default();
            return true;
        }
        self.answer_due &= !is_answer;
        if byte == ACK && self.firmware == Some(Firmware::IbmAt) {
            self.decoder.drop_prefix();
        }
        is_answer
    }

    fn follow(&mut self, code: Code) -> Option<Seen> {
        Some(match code {
            Code::Make(key) if self.held.contains(key) => Seen::Repeat(key),
            Code::Make(key) => {
                if self.sends_break(key) {
                    self.held.insert(key);
                }
                self.locks.num ^= key == Key::NumLock;
                self.locks.caps ^= key == Key::CapsLock;
                self.locks.scroll ^= key == Key::ScrollLock;
                Seen::Make(key)
            }
            Code::Break(key) if self.held.remove(key) => Seen::Break(key),
            Code::Break(Key::Pause) if self.set != 3 => return None,
            Code::Break(key) => {
                // Translated, this break is `AA`, and hosts take an unpaired one for a reset.
                if key == Key::ShiftLeft && self.set != 3 {
                    self.held = KeySet::default();
                }
                Seen::UnpairedBreak(key)
            }
            Code::Error => Seen::ErrorByte,
            Code::Unknown => Seen::UnknownCode,
        })
    }
}
