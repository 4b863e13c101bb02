//! Turns a scanner's key events into readings. It judges pauses by the events' own times, so a
//! reader that is late neither joins nor splits them.

use ps2kbd_core::key::KeyEvent;
use ps2kbd_core::time::{Duration, Instant};

use super::framer::{Damage, Framer, Framing, Reading};
use super::key_decoder::{KeyDecoder, KeyMeaning};
use crate::text::Layout;

pub struct ScannerDecoder {
    framer: Framer,
    keys: KeyDecoder,
    quiet_time: Duration,
    /// The damage of every reading up to the next quiet time. It is set when events may have been
    /// missed, and a Shift or a Caps Lock with them.
    pending_damage: Option<Damage>,
    sends_enter: bool,
}

impl ScannerDecoder {
    /// A decoder for a scanner that was opened at `now`, perhaps in the middle of a scan.
    pub fn new(framing: Framing, layout: Layout, now: Instant) -> Self {
        let (quiet_time, mut framer) = (framing.quiet_time(), Framer::new(framing));
        framer.note_input(now);
        let (keys, pending_damage) = (KeyDecoder::new(layout), Some(Damage::UnderWay));
        Self { framer, keys, quiet_time, pending_damage, sends_enter: false }
    }

    /// Notes that the scanner ends its scans with Enter or Tab. A scan without one has then broken
    /// off.
    pub fn require_enter(&mut self) {
        self.sends_enter = true;
        self.framer.require_enter();
    }

    /// Whether the scanner is known to end its scans with Enter or Tab.
    pub fn sends_enter(&self) -> bool {
        self.sends_enter
    }

    /// Distrusts the next reading, because the scanner was last closed in the middle of a scan.
    pub fn expect_rest(&mut self) {
        self.framer.expect_rest();
    }

    /// Takes one event, and returns the readings that it or the silence before it has ended.
    pub fn key(&mut self, event: KeyEvent, at: Instant) -> Vec<Reading> {
        let mut readings = Vec::from_iter(self.silence(at));
        if at >= self.quiet_at() && !self.framer.is_under_way() && !self.keys.is_in_mid_character()
        {
            self.keys.begin_scan();
        }
        self.framer.note_input(at);
        let meaning = match event {
            KeyEvent::Press { key, .. } => self.keys.press(key),
            KeyEvent::Release(key) => self.keys.release(key),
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
            readings.push(Reading { damage: self.pending_damage.or(reading.damage), ..reading });
        }
        readings
    }

    /// Notes that the kernel has dropped events up to `now`. All up to the next quiet time is damaged.
    pub fn note_overrun(&mut self, now: Instant) {
        self.pending_damage = Some(Damage::Overrun);
        self.framer.damage(Damage::Overrun);
        self.framer.note_input(now);
        self.keys.forget_modifiers();
    }

    /// Notes that no event has come up to `now`. Returns the reading that this ends or breaks off.
    pub fn silence(&mut self, now: Instant) -> Option<Reading> {
        if now < self.deadline() {
            return None;
        }
        if let Some(cause) = self.pending_damage.take() {
            self.keys.begin_scan();
            if !self.framer.is_under_way() {
                return None;
            }
            if self.framer.is_noise() {
                return self.framer.cut(cause);
            }
            self.framer.damage(cause);
        }
        if self.keys.is_in_mid_character() {
            self.framer.damage(Damage::UnknownKey);
            self.keys.begin_scan();
        }
        self.framer.silence(now)
    }

    /// When to call `silence`, if no event comes first.
    pub fn deadline(&self) -> Instant {
        match self.pending_damage {
            Some(_) => self.quiet_at(),
            None if self.keys.is_in_mid_character() => self.framer.timeout(),
            None => self.framer.deadline(),
        }
    }

    /// Whether the scanner has been seen between two scans, since it was opened or lost events.
    pub fn is_in_step(&self) -> bool {
        self.pending_damage.is_none()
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
