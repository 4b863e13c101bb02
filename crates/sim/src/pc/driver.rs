//! The PC's keyboard driver. It tracks the scan code set, the key types, the locks and the keys
//! that are down.

use ps2kbd_core::key::{Key, KeySet, Leds};

use super::decoder::{Decoded, ScanCodeDecoder};
use super::firmware::Firmware;
use super::tables;
use crate::controller::HostFrame;
use crate::replies::{ACK, ECHO, RESEND, SELF_TEST_PASSED};

/// What a driver must know about the keyboard that it was written for.
#[derive(Clone, Copy, Debug)]
pub struct KeyboardModel {
    pub power_on_set: u8,
    pub id_length: u8,
    /// `F7` to `FA` act in sets 1 and 2 as well.
    pub types_in_every_set: bool,
    /// `F5` restores the default key types.
    pub disable_restores_types: bool,
}

/// What the driver made of the keyboard's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DriverEvent {
    Make(Key),
    /// A make of a key that is down already. A key that sends no break is never down.
    Repeat(Key),
    Break(Key),
    /// A break of a key that is not down.
    UnpairedBreak(Key),
    /// The keyboard's overrun code, or the controller's error byte for a lost frame.
    ErrorByte,
    UnknownCode,
}

pub enum ByteMeaning {
    Reply,
    /// Not a reply. It is `None` for a byte that ends no key, such as a prefix.
    Key(Option<DriverEvent>),
}

pub struct Driver {
    model: KeyboardModel,
    pub firmware: Option<Firmware>,
    decoder: ScanCodeDecoder,
    pub set: u8,
    pub held: KeySet,
    pub locks: Leds,
    /// The keys that send a break in set 3.
    set_3_breaks: KeySet,
    /// Keys send breaks in sets 1 and 2.
    breaks: bool,
    /// The last command, if a byte below `ED` would be its argument.
    command: Option<u8>,
    reply_due: bool,
    /// How many bytes of the ID or of the set number have not arrived yet.
    data_due: u8,
    /// The PC asked again for a byte that it already has, so the next byte is a duplicate.
    resent_byte_due: bool,
}

impl Driver {
    pub fn new(model: KeyboardModel) -> Self {
        Self {
            model,
            firmware: None,
            decoder: ScanCodeDecoder::default(),
            set: model.power_on_set,
            held: KeySet::default(),
            locks: Leds::default(),
            set_3_breaks: KeySet::from_iter(tables::SET_3_BREAKS),
            breaks: true,
            command: None,
            reply_due: false,
            data_due: 0,
            resent_byte_due: false,
        }
    }

    pub fn reset(&mut self) {
        *self = Self { firmware: self.firmware, ..Self::new(self.model) };
    }

    pub fn awaits_second_id_byte(&self) -> bool {
        let is_next = !self.resent_byte_due && !self.reply_due;
        is_next && self.command == Some(0xF2) && (self.model.id_length, self.data_due) == (2, 1)
    }

    /// Updates the driver's state after the keyboard has received a byte. `sets_locks` is false if
    /// `ED` only updates the LEDs, because the locks may have changed again since it was queued.
    pub fn byte_written(&mut self, frame: HostFrame, last_frame_arrived: bool, sets_locks: bool) {
        match frame.byte {
            _ if frame.defect.is_some() => {}
            RESEND => return self.resent_byte_due = last_frame_arrived,
            0xED.. => self.apply_command(frame.byte),
            _ => self.apply_argument(frame.byte, sets_locks),
        }
        (self.reply_due, self.resent_byte_due) = (true, false);
        self.held = self.held.iter().filter(|&key| self.sends_break(key)).collect();
    }

    fn apply_command(&mut self, command: u8) {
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

    fn apply_argument(&mut self, byte: u8, sets_locks: bool) {
        self.data_due = 0;
        match (self.command.take(), byte) {
            (Some(0xED), _) if sets_locks => self.locks = Leds::from_bits(byte),
            (Some(0xF0), 0) => self.data_due = 1,
            (Some(0xF0), 1..=3) if byte != self.set => {
                (self.set, self.decoder) = (byte, ScanCodeDecoder::default());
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
        self.reply_due = false;
    }

    /// The controller's error byte cancels a pending `F0`. It also cancels `E0`, except in the AT
    /// BIOS.
    pub fn lost_byte(&mut self) {
        self.decoder.take_f0();
        if self.firmware != Some(Firmware::IbmAt) {
            self.decoder.drop_prefix();
        }
    }

    pub fn read(&mut self, byte: u8) -> ByteMeaning {
        if self.take_reply(byte) {
            return ByteMeaning::Reply;
        }
        // In set 1, `AA` is also the break code of left Shift.
        let could_be_shift = self.set == 1
            && (self.decoder != ScanCodeDecoder::default() || self.held.contains(Key::ShiftLeft));
        if byte == SELF_TEST_PASSED && !could_be_shift {
            (self.held, self.decoder) = Default::default();
            return ByteMeaning::Key(None);
        }
        ByteMeaning::Key(self.decoder.feed(self.set, byte).and_then(|code| self.apply_key(code)))
    }

    /// Returns true if the byte is a reply and not part of a key, and counts it as received.
    fn take_reply(&mut self, byte: u8) -> bool {
        // In set 1, `FE` and `EE` are also the break codes of two keys.
        let unless_break = |key| self.reply_due || self.set != 1 || !self.held.contains(key);
        let is_reply = match byte {
            ACK => true,
            RESEND => unless_break(Key::NumpadComma),
            ECHO => unless_break(Key::F23),
            _ => false,
        };
        if std::mem::take(&mut self.resent_byte_due) {
            return true;
        }
        if self.data_due > 0 && !self.reply_due && byte != ACK {
            self.data_due -= 1;
            self.decoder = ScanCodeDecoder::default();
            return true;
        }
        self.reply_due &= !is_reply;
        if byte == ACK && self.firmware == Some(Firmware::IbmAt) {
            self.decoder.drop_prefix();
        }
        is_reply
    }

    fn apply_key(&mut self, code: Decoded) -> Option<DriverEvent> {
        Some(match code {
            Decoded::Make(key) if self.held.contains(key) => DriverEvent::Repeat(key),
            Decoded::Make(key) => {
                if self.sends_break(key) {
                    self.held.insert(key);
                }
                self.locks.num ^= key == Key::NumLock;
                self.locks.caps ^= key == Key::CapsLock;
                self.locks.scroll ^= key == Key::ScrollLock;
                DriverEvent::Make(key)
            }
            Decoded::Break(key) if self.held.remove(key) => DriverEvent::Break(key),
            Decoded::Break(Key::Pause) if self.set != 3 => return None,
            Decoded::Break(key) => {
                // After translation this break is `AA`, and Linux takes an unpaired one for a
                // reset.
                if key == Key::ShiftLeft && self.set != 3 {
                    self.held = KeySet::default();
                }
                DriverEvent::UnpairedBreak(key)
            }
            Decoded::Error => DriverEvent::ErrorByte,
            Decoded::Unknown => DriverEvent::UnknownCode,
        })
    }
}
