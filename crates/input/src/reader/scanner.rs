//! Turns a scanner's key events into readings. It judges pauses by the events' own times, so a
//! reader that is late neither joins nor splits them.

use ps2kbd_core::key::KeyEvent;
use ps2kbd_core::time::{Duration, Instant};

use super::framer::{Damage, Framer, Framing, Reading};
use super::key_text::{KeyMeaning, KeyText};
use crate::text::Layout;

pub struct ScannerDecoder {
    framer: Framer,
    text: KeyText,
    quiet_time: Duration,
    /// Events may have been missed, and a Shift or a Caps Lock with them. This spoils all that
    /// comes before the next quiet time.
    suspicion: Option<Damage>,
    sends_enter: bool,
}

impl ScannerDecoder {
    /// `now` is when the device was opened.
    pub fn new(framing: Framing, layout: Layout, now: Instant) -> Self {
        let (quiet_time, mut framer) = (framing.quiet_time(), Framer::new(framing));
        framer.note_input(now);
        let (text, suspicion) = (KeyText::new(layout), Some(Damage::UnderWay));
        Self { framer, text, quiet_time, suspicion, sends_enter: false }
    }

    /// The scanner has ended a scan with Enter or Tab, so a scan without one has broken off.
    pub fn require_enter(&mut self) {
        self.sends_enter = true;
        self.framer.require_enter();
    }

    pub fn sends_enter(&self) -> bool {
        self.sends_enter
    }

    /// The scanner was last closed in the middle of a scan.
    pub fn expect_rest(&mut self) {
        self.framer.expect_rest();
    }

    pub fn key(&mut self, event: KeyEvent, at: Instant) -> Vec<Reading> {
        let mut readings = Vec::from_iter(self.silence(at));
        if at >= self.quiet_at() && !self.framer.is_under_way() && !self.text.is_in_mid_character()
        {
            self.text.begin_scan();
        }
        self.framer.note_input(at);
        let meaning = match event {
            KeyEvent::Press { key, .. } => self.text.press(key),
            KeyEvent::Release(key) => self.text.release(key),
            KeyEvent::Group(_) | KeyEvent::Phantom => KeyMeaning::Nothing,
        };
        let text = match meaning {
            KeyMeaning::Nothing => return readings,
            // Many scanners send Arrow Down after Enter, or a function key before a scan.
            KeyMeaning::Command if !self.framer.is_under_way() => return readings,
            KeyMeaning::Command | KeyMeaning::Unknown => {
                self.framer.damage(Damage::UnknownKey);
                char::REPLACEMENT_CHARACTER.into()
            }
            KeyMeaning::Text(text) => text,
        };
        for byte in text.bytes() {
            let Some(reading) = self.framer.push(byte, at) else { continue };
            if b"\r\n\t".contains(&byte) && !reading.text.is_empty() {
                self.require_enter();
            }
            readings.push(Reading { damage: self.suspicion.or(reading.damage), ..reading });
        }
        readings
    }

    /// The kernel has dropped events, up to `now`.
    pub fn note_overrun(&mut self, now: Instant) {
        self.suspicion = Some(Damage::Overrun);
        self.framer.damage(Damage::Overrun);
        self.framer.note_input(now);
        self.text.forget_modifiers();
    }

    /// No event has come up to `now`.
    pub fn silence(&mut self, now: Instant) -> Option<Reading> {
        if now < self.deadline() {
            return None;
        }
        if let Some(cause) = self.suspicion.take() {
            self.text.begin_scan();
            if !self.framer.is_under_way() {
                return None;
            }
            if self.framer.is_noise() {
                return self.framer.cut(cause);
            }
            self.framer.damage(cause);
        }
        if self.text.is_in_mid_character() {
            self.framer.damage(Damage::UnknownKey);
            self.text.begin_scan();
        }
        self.framer.silence(now)
    }

    /// When `silence` is due.
    pub fn deadline(&self) -> Instant {
        match self.suspicion {
            Some(_) => self.quiet_at(),
            None if self.text.is_in_mid_character() => self.framer.timeout(),
            None => self.framer.deadline(),
        }
    }

    /// False until the scanner has been seen between two scans.
    pub fn is_in_step(&self) -> bool {
        self.suspicion.is_none()
    }

    /// Whether the scanner may still send the rest of a scan.
    pub fn is_in_mid_reading(&self) -> bool {
        self.framer.is_in_mid_reading()
    }

    /// Gives up the scan that is under way.
    pub fn cut(&mut self, cause: Damage) -> Option<Reading> {
        self.framer.cut(cause)
    }

    fn quiet_at(&self) -> Instant {
        self.framer.last_input() + self.quiet_time
    }
}
