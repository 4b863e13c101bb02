//! The PC's keyboard driver. It tells replies from keys, and tracks the locks and the keys that are
//! down.

use ps2kbd_core::key::{Key, KeySet, Leds};
use ps2kbd_core::time::{Duration, Instant};

use super::decoder::{Decoded, ScanCodeDecoder};
use super::duplicates::DuplicateFilter;
use super::exchange::Exchange;
use super::firmware::Firmware;
use super::settings::{KeyboardModel, Request, Settings, SettingsTracker};
use crate::controller::{ACK, ECHO, HostFrame, RESEND, SELF_TEST_PASSED};
use crate::journal::UnseenFault;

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
    /// A part of a key's code. It has no event unless it ends the code, so a prefix has none.
    Key(Option<DriverEvent>),
}

/// A byte that the keyboard has received.
pub struct Write {
    pub frame: HostFrame,
    /// How long the bus had been idle when the PC asked to send.
    pub idle_before: Duration,
    /// The last frame that the keyboard began has arrived complete.
    pub last_frame_arrived: bool,
    /// An `ED` sets the driver's locks. One that only updates the LEDs does not, as the locks may
    /// have changed again since.
    pub sets_locks: bool,
    /// The program gives the byte up if no `FA` comes. A `send` step goes on as if it were taken,
    /// unless it is refused.
    pub is_checked: bool,
}

pub struct Driver {
    model: KeyboardModel,
    is_xt: bool,
    pub firmware: Option<Firmware>,
    decoder: ScanCodeDecoder,
    exchange: Exchange,
    tracker: SettingsTracker,
    duplicates: DuplicateFilter,
    pub held: KeySet,
    pub locks: Leds,
    lost_prefix_at_ack: bool,
    /// A fault that the keyboard cannot see, until the PC takes it for its journal.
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
            tracker: SettingsTracker::at_power_on(model),
            duplicates: DuplicateFilter::default(),
            held: KeySet::default(),
            locks: Leds::default(),
            lost_prefix_at_ack: false,
            unseen: None,
        }
    }

    pub fn reset(&mut self) {
        *self = Self { firmware: self.firmware, ..Self::new(self.model, self.is_xt) };
    }

    pub fn settings(&self) -> &Settings {
        &self.tracker.settings
    }

    pub fn has_setting_in_doubt(&self) -> bool {
        self.tracker.is_in_doubt()
    }

    pub fn awaits_second_id_byte(&self, now: Instant) -> bool {
        !self.duplicates.awaits_byte() && self.exchange.awaits_second_id_byte(now)
    }

    pub fn byte_written(&mut self, write: Write, now: Instant) {
        let byte = write.frame.defect.is_none().then_some(write.frame.byte);
        self.duplicates.written(byte, write.last_frame_arrived);
        let Some(byte) = byte.filter(|&byte| byte != RESEND) else {
            self.exchange.wrote_no_command(byte.is_none());
            return self.tracker.time_passed(write.idle_before);
        };
        if let Some(request) = self.exchange.take_unchecked() {
            self.apply(request);
        }
        if self.tracker.interrupt_reset(write.idle_before, self.locks != Leds::default()) {
            self.locks = Leds::default();
        }
        let request = self.exchange.written(byte, write.is_checked, now);
        if self.tracker.gives_up_for(request) && !self.held.is_empty() {
            self.unseen = Some(UnseenFault::SettingInDoubt);
        }
        self.tracker.written(request);
        if let (Request::Leds(bits), true) = (request, write.sets_locks) {
            self.tracker.locks_are_unsent |= self.locks != Leds::from_bits(bits);
            self.locks = Leds::from_bits(bits);
        }
    }

    /// The keyboard has taken the request.
    fn apply(&mut self, request: Request) {
        let set = self.settings().set;
        self.tracker.taken(request);
        if request == Request::Reset || self.settings().set != set {
            self.decoder = ScanCodeDecoder::default();
            self.duplicates.stop_waiting();
        }
        let stays_down = |&key: &Key| request != Request::Reset && self.settings().sends_break(key);
        self.held = self.held.iter().filter(stays_down).collect();
    }

    /// The keyboard has dropped the byte that the controller counts as written. The PC cannot see this,
    /// so it only marks the run.
    pub fn written_byte_was_dropped(&mut self) {
        self.tracker.cancel_was_dropped();
        self.tracker.lost_track |= self.exchange.unanswered_request() == Some(Request::Reset)
            || self.exchange.has_open_command()
            || self.tracker.last_byte_changes_settings();
    }

    /// The keyboard has failed to send its `FE`. The PC cannot see this, so it only marks the run.
    pub fn refusal_was_lost(&mut self) {
        let is_unanswered = self.exchange.unanswered_request().is_some();
        self.tracker.lost_track |= is_unanswered
            && (self.tracker.last_byte_changes_settings() || self.tracker.locks_are_unsent);
    }

    /// The bus was idle for this long before a write that has been refused.
    pub fn write_was_refused(&mut self, idle_before: Duration) {
        self.tracker.time_passed(idle_before);
    }

    pub fn lost_reply(&mut self) {
        self.exchange.reply_failed();
        self.tracker.time_passed(Duration::MAX);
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
        let (set, copy_is_due) = (self.settings().set, self.duplicates.has_just_asked());
        if self.duplicates.take(byte, &mut self.decoder, set, self.exchange.awaits_data()) {
            return ByteMeaning::Reply;
        }
        if copy_is_due {
            self.unseen = Some(UnseenFault::NeedlessResend);
        }
        if self.take_reply(byte) {
            self.duplicates.reply_came(byte);
            return ByteMeaning::Reply;
        }
        if byte != SELF_TEST_PASSED
            && let Some(request) = self.exchange.take_unchecked()
        {
            self.exchange.give_up_data();
            self.apply(request);
        }
        // In set 1, `AA` is also the break code of left Shift.
        let could_be_shift = self.settings().set == 1
            && self.exchange.unanswered_request() != Some(Request::Reset)
            && (self.decoder != ScanCodeDecoder::default() || self.held.contains(Key::ShiftLeft));
        let is_test_result = byte == SELF_TEST_PASSED && !could_be_shift;
        if self.tracker.reset_ends_at(is_test_result) {
            self.finish_reset(is_test_result);
        }
        if is_test_result {
            // To the XT BIOS, `AA` is only the break of left Shift.
            if !self.is_xt {
                (self.held, self.decoder) = Default::default();
            }
            self.duplicates.reply_came(byte);
            return ByteMeaning::Key(None);
        }
        self.note_doubts(byte);
        let before = self.decoder;
        let code = self.decoder.feed(self.tracker.settings.set, byte);
        self.duplicates.key_byte_came(byte, before, self.decoder);
        ByteMeaning::Key(code.and_then(|code| self.apply_key(code)))
    }

    /// Starts afresh after a reset. The PC may have sent its next command already, and still
    /// expects the reply to that.
    fn finish_reset(&mut self, has_result: bool) {
        let (exchange, lost_track) = (self.exchange, self.tracker.lost_track && !has_result);
        self.reset();
        self.tracker.lost_track = lost_track;
        if let Some(request) = exchange.unanswered_request().filter(|&it| it != Request::Reset) {
            self.exchange = exchange;
            self.tracker.written(request);
        }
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
            self.settings().set == 1 && self.held.contains(key) && !self.exchange.awaits_reply()
        };
        match byte {
            ACK => {
                if let Some(request) = self.exchange.acknowledged() {
                    // The keyboard has taken a stray argument for some setting.
                    self.tracker.lost_track |= request == Request::Stray;
                    self.apply(request);
                } else {
                    // The keyboard may have taken a byte that the controller has given up.
                    self.tracker.lost_track = true;
                }
                if self.firmware == Some(Firmware::IbmAt) {
                    self.lost_prefix_at_ack |= self.decoder.drop_prefix();
                }
            }
            RESEND if !is_break_of(Key::NumpadComma) => {
                if self.exchange.answered_without_ack() {
                    self.tracker.refused();
                }
            }
            ECHO if !is_break_of(Key::F23) => drop(self.exchange.answered_without_ack()),
            _ if self.exchange.take_data(byte) => self.decoder.take_data_byte(),
            _ => return false,
        }
        true
    }

    fn apply_key(&mut self, code: Decoded) -> Option<DriverEvent> {
        Some(match code {
            Decoded::Make(key) if self.held.contains(key) => DriverEvent::Repeat(key),
            Decoded::Make(key) => {
                if self.settings().sends_break(key) {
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
            Decoded::Break(Key::Pause) if self.settings().set != 3 => return None,
            Decoded::Break(key) => {
                // After translation this break is `AA`, and Linux takes an unpaired one for a
                // reset.
                if key == Key::ShiftLeft && self.settings().set != 3 {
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
