//! The PC's keyboard driver. It tells replies from keys, and tracks the locks and the keys that are
//! down.

use ps2kbd_core::key::{Key, KeySet, Leds};
use ps2kbd_core::time::{Duration, Instant, micros};

use super::decoder::{Decoded, ScanCodeDecoder};
use super::exchange::Exchange;
use super::firmware::Firmware;
use super::settings::{KeyboardModel, Request, Settings};
use crate::controller::HostFrame;
use crate::journal::UnseenFault;
use crate::replies::{ACK, ECHO, RESEND, SELF_TEST_PASSED};

/// By the datasheets, a command cancels a reset until the bus has been idle this long after `FA`.
const RESET_DELAY: Duration = micros(500);

/// Our own choice: far enough below `RESET_DELAY` for any keyboard.
const AT_ONCE: Duration = micros(100);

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

/// A byte that the keyboard has received.
pub struct Write {
    pub frame: HostFrame,
    /// How long the bus had been idle when the PC asked to send.
    pub idle_before: Duration,
    /// The last frame that the keyboard began has arrived complete.
    pub last_frame_arrived: bool,
    /// False if `ED` only updates the LEDs, because the locks may have changed again since.
    pub sets_locks: bool,
    /// False for a `send` step, which goes on as if the byte were taken unless it is refused.
    pub is_checked: bool,
}

/// A byte from the keyboard that the PC may ask for again.
#[derive(Clone, Copy)]
struct ReceivedByte {
    byte: u8,
    /// The decoder as a key's byte found it. `None` for a reply.
    decoder: Option<ScanCodeDecoder>,
    /// No key byte has come since.
    is_latest: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ResetStage {
    None,
    /// The keyboard has received `FF`, so an `AA` would be the result of its test.
    Requested,
    Acknowledged,
    /// The PC has tried to send another byte since, in vain.
    Overdue,
    /// The PC has sent a command in time to cancel the reset, and waits for its `FA`.
    Cancelling {
        had_lost_track: bool,
    },
}

impl ResetStage {
    fn is_acknowledged(self) -> bool {
        matches!(self, Self::Acknowledged | Self::Overdue)
    }
}

pub struct Driver {
    model: KeyboardModel,
    is_xt: bool,
    pub firmware: Option<Firmware>,
    decoder: ScanCodeDecoder,
    exchange: Exchange,
    /// What the keyboard has acknowledged.
    pub settings: Settings,
    /// What it has if it took every byte, acknowledged or not.
    settings_if_taken: Settings,
    /// The same without the last byte.
    settings_if_refused: Settings,
    reset: ResetStage,
    /// The PC does not know whether a reset took place, and that makes a difference.
    lost_track: bool,
    pub held: KeySet,
    pub locks: Leds,
    /// The PC has changed its locks by itself, and the keyboard may not know.
    locks_untold: bool,
    last_byte: Option<ReceivedByte>,
    /// The PC has asked again for this byte, which it has already.
    duplicate: Option<ReceivedByte>,
    /// The PC's last byte was `FE`, and no byte has come since.
    awaits_resend: bool,
    lost_prefix_at_ack: bool,
    /// For the PC to take and note.
    pub unseen: Option<UnseenFault>,
}

/// The PC's own bytes.
impl Driver {
    pub fn new(model: KeyboardModel, is_xt: bool) -> Self {
        Self {
            model,
            is_xt,
            firmware: None,
            decoder: ScanCodeDecoder::default(),
            exchange: Exchange::new(model),
            settings: Settings::at_power_on(model),
            settings_if_taken: Settings::at_power_on(model),
            settings_if_refused: Settings::at_power_on(model),
            reset: ResetStage::None,
            lost_track: false,
            held: KeySet::default(),
            locks: Leds::default(),
            locks_untold: false,
            last_byte: None,
            duplicate: None,
            awaits_resend: false,
            lost_prefix_at_ack: false,
            unseen: None,
        }
    }

    pub fn reset(&mut self) {
        *self = Self { firmware: self.firmware, ..Self::new(self.model, self.is_xt) };
    }

    pub fn has_setting_in_doubt(&self) -> bool {
        self.settings != self.settings_if_taken || self.locks_untold || self.lost_track
    }

    pub fn awaits_second_id_byte(&self, now: Instant) -> bool {
        self.duplicate.is_none() && self.exchange.awaits_second_id_byte(now)
    }

    pub fn byte_written(&mut self, write: Write, now: Instant) {
        let is_no_command = write.frame.defect.is_some() || write.frame.byte == RESEND;
        if is_no_command && self.reset.is_acknowledged() && write.idle_before >= AT_ONCE {
            self.reset = ResetStage::Overdue;
        }
        self.awaits_resend = write.frame == HostFrame::valid(RESEND);
        if write.frame.defect.is_some() {
            // The `FE` that follows is for this byte, and not for an earlier one.
            return self.exchange.reply_failed();
        }
        // The keyboard drops a reply that it has not sent again yet, but not a key's byte.
        self.duplicate.take_if(|duplicate| duplicate.decoder.is_none());
        if write.frame.byte == RESEND {
            let asked = self.last_byte.filter(|_| write.last_frame_arrived);
            return self.duplicate = self.duplicate.or(asked);
        }
        if let Some(request) = self.exchange.take_unchecked() {
            self.apply(request);
        }
        if self.reset.is_acknowledged() {
            self.interrupt_reset(write.idle_before);
        } else if let ResetStage::Cancelling { .. } = self.reset {
            self.reset = ResetStage::Requested;
        }
        let request = self.exchange.written(write.frame.byte, write.is_checked, now);
        let mut settings_if_retried = self.settings;
        settings_if_retried.apply(request);
        let gives_up = ![self.settings, settings_if_retried].contains(&self.settings_if_taken);
        if gives_up && !self.held.is_empty() {
            self.unseen = Some(UnseenFault::SettingInDoubt);
        }
        self.settings_if_refused = self.settings_if_taken;
        self.settings_if_taken.apply(request);
        match request {
            Request::Reset => {
                self.lost_track |= self.settings != self.settings_if_refused;
                self.reset = ResetStage::Requested;
            }
            Request::Leds(bits) if write.sets_locks => {
                self.locks_untold |= self.locks != Leds::from_bits(bits);
                self.locks = Leds::from_bits(bits);
            }
            _ => {}
        }
    }

    /// The PC sends a byte without waiting for `AA`. A command that follows `FA` at once cancels the
    /// reset, if the keyboard gets it. After a later one the PC can only guess.
    fn interrupt_reset(&mut self, idle_before: Duration) {
        let is_overdue = self.reset == ResetStage::Overdue;
        self.reset = match idle_before < AT_ONCE && !is_overdue {
            true => ResetStage::Cancelling { had_lost_track: self.lost_track },
            false => ResetStage::Requested,
        };
        self.lost_track |= self.locks != Leds::default() || self.settings != self.settings_if_taken;
        if is_overdue || idle_before >= RESET_DELAY {
            self.locks = Leds::default();
            self.settings.apply(Request::Reset);
        }
        self.settings_if_taken = self.settings;
    }

    /// The keyboard has taken the request.
    fn apply(&mut self, request: Request) {
        if let ResetStage::Cancelling { had_lost_track } =
            std::mem::replace(&mut self.reset, ResetStage::None)
        {
            self.lost_track = had_lost_track;
        }
        match request {
            Request::Reset => {
                (self.held, self.decoder, self.duplicate) = Default::default();
                return self.reset = ResetStage::Acknowledged;
            }
            Request::Leds(_) => self.locks_untold = false,
            Request::Set(set) if set != self.settings.set => {
                (self.decoder, self.duplicate) = Default::default();
            }
            _ => {}
        }
        self.settings.apply(request);
        self.held = self.held.iter().filter(|&key| self.settings.sends_break(key)).collect();
    }

    /// The keyboard has dropped the byte that the controller counts as written. The PC cannot see this,
    /// so it only marks the run.
    pub fn written_byte_was_dropped(&mut self) {
        let is_reset = self.exchange.unanswered_request() == Some(Request::Reset);
        self.lost_track |= is_reset || self.settings_if_taken != self.settings_if_refused;
    }

    pub fn lost_reply(&mut self) {
        self.exchange.reply_failed();
        if self.reset.is_acknowledged() {
            self.reset = ResetStage::Overdue;
        }
    }

    /// The PC has held CLK low from `since` until `now`.
    pub fn clock_released(&mut self, since: Instant, now: Instant) {
        self.exchange.bus_was_busy(since, now);
    }
}

/// The keyboard's bytes.
impl Driver {
    /// The controller's error byte cancels a pending `F0`. It also cancels `E0`, except in the AT
    /// BIOS.
    pub fn lost_byte(&mut self) {
        self.decoder.take_f0();
        if self.firmware != Some(Firmware::IbmAt) {
            self.decoder.drop_prefix();
        }
    }

    pub fn read(&mut self, byte: u8, now: Instant) -> ByteMeaning {
        self.exchange.bus_was_busy(now, now);
        if std::mem::take(&mut self.awaits_resend) && byte == RESEND {
            self.duplicate = None;
        }
        if self.take_duplicate(byte) {
            return ByteMeaning::Reply;
        }
        let before = self.decoder;
        // `FE` after the keyboard's own `FE` means the byte before.
        let is_reply = self.take_reply(byte);
        if byte != RESEND {
            let decoder = Some(before).filter(|_| !is_reply);
            self.last_byte = Some(ReceivedByte { byte, decoder, is_latest: true });
        }
        if is_reply {
            return ByteMeaning::Reply;
        }
        if byte != SELF_TEST_PASSED
            && let Some(request) = self.exchange.take_unchecked()
        {
            self.apply(request);
        }
        // In set 1, `AA` is also the break code of left Shift.
        let could_be_shift = self.settings.set == 1
            && (self.decoder != ScanCodeDecoder::default() || self.held.contains(Key::ShiftLeft));
        let is_test_result = byte == SELF_TEST_PASSED && !could_be_shift;
        // The result may have been lost. A key byte shows just as well that the test is over.
        if self.reset.is_acknowledged() || (self.reset != ResetStage::None && is_test_result) {
            let lost_track = self.lost_track && !is_test_result;
            self.finish_reset();
            self.lost_track = lost_track;
        }
        if is_test_result {
            (self.held, self.decoder) = Default::default();
            return ByteMeaning::Key(None);
        }
        self.note_doubts(byte);
        let code = self.decoder.feed(self.settings.set, byte);
        let ends_code = self.decoder == ScanCodeDecoder::default();
        self.duplicate =
            self.duplicate.filter(|_| !ends_code).map(|it| ReceivedByte { is_latest: false, ..it });
        ByteMeaning::Key(code.and_then(|code| self.apply_key(code)))
    }

    /// The PC may have sent its next command already, and still expects the reply to that.
    fn finish_reset(&mut self) {
        let Self { exchange, last_byte, .. } = *self;
        self.reset();
        self.last_byte = last_byte;
        if let Some(request) = exchange.unanswered_request().filter(|&it| it != Request::Reset) {
            self.exchange = exchange;
            self.settings_if_taken.apply(request);
        }
    }

    /// After a stall the keyboard may send the whole code again, and not just its last byte.
    fn take_duplicate(&mut self, byte: u8) -> bool {
        let decoder = Some(self.decoder);
        let awaits_data = self.exchange.awaits_data();
        let is_wanted = |it: &mut ReceivedByte| {
            it.byte == byte
                && !(awaits_data && it.decoder.is_some())
                && (it.is_latest || it.decoder == decoder)
        };
        let Some(duplicate) = self.duplicate.take_if(is_wanted) else { return false };
        // A prefix does no harm twice, and an error byte may have used the first one up.
        let is_prefix = byte == 0xE0 || (byte == 0xF0 && self.settings.set != 1);
        if duplicate.decoder == decoder || (is_prefix && duplicate.decoder.is_some()) {
            self.decoder.feed(self.settings.set, byte);
        }
        self.last_byte = Some(ReceivedByte { is_latest: true, ..duplicate });
        true
    }

    fn note_doubts(&mut self, key_byte: u8) {
        if std::mem::take(&mut self.lost_prefix_at_ack) && !matches!(key_byte, 0xE0 | 0xE1) {
            self.unseen = Some(UnseenFault::PrefixLostAtAck);
        }
        if self.has_setting_in_doubt() {
            self.unseen = Some(UnseenFault::SettingInDoubt);
        }
    }

    /// Returns true if the byte is a reply and not part of a key, and counts it as received.
    fn take_reply(&mut self, byte: u8) -> bool {
        // In set 1, `FE` and `EE` are also the break codes of two keys.
        let is_break_of = |key| {
            self.settings.set == 1 && self.held.contains(key) && !self.exchange.awaits_reply()
        };
        match byte {
            ACK => {
                if let Some(request) = self.exchange.acknowledged() {
                    self.apply(request);
                }
                if self.firmware == Some(Firmware::IbmAt) {
                    self.lost_prefix_at_ack |= self.decoder.drop_prefix();
                }
            }
            RESEND if !is_break_of(Key::NumpadComma) => {
                if self.exchange.answered_otherwise() {
                    self.settings_if_taken = self.settings_if_refused;
                }
            }
            ECHO if !is_break_of(Key::F23) => drop(self.exchange.answered_otherwise()),
            _ if self.exchange.take_data(byte) => self.decoder.take_data_byte(),
            _ => return false,
        }
        true
    }

    fn apply_key(&mut self, code: Decoded) -> Option<DriverEvent> {
        Some(match code {
            Decoded::Make(key) if self.held.contains(key) => DriverEvent::Repeat(key),
            Decoded::Make(key) => {
                if self.settings.sends_break(key) {
                    self.held.insert(key);
                }
                // Under Ctrl, the XT BIOS toggles no lock: Num Lock is Pause, and Scroll Lock is Break.
                if !(self.is_xt && has_ctrl(&self.held)) {
                    self.locks.num ^= key == Key::NumLock;
                    self.locks.caps ^= key == Key::CapsLock;
                    self.locks.scroll ^= key == Key::ScrollLock;
                }
                DriverEvent::Make(key)
            }
            Decoded::Break(key) if self.held.remove(key) => DriverEvent::Break(key),
            Decoded::Break(Key::Pause) if self.settings.set != 3 => return None,
            Decoded::Break(key) => {
                // After translation this break is `AA`, and Linux takes an unpaired one for a
                // reset.
                if key == Key::ShiftLeft && self.settings.set != 3 {
                    self.held = KeySet::default();
                }
                DriverEvent::UnpairedBreak(key)
            }
            Decoded::Error => DriverEvent::ErrorByte,
            Decoded::Unknown => DriverEvent::UnknownCode,
        })
    }
}

pub fn has_ctrl(held: &KeySet) -> bool {
    held.contains(Key::ControlLeft) || held.contains(Key::ControlRight)
}
