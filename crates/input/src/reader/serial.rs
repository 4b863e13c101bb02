//! Reads a serial line as Linux hands it over under `PARMRK`. A byte X with a parity or framing
//! error comes as FF 00 X, a break as FF 00 00, and a true FF as FF FF.

use ps2kbd_core::time::Instant;

use super::framer::{Damage, Framer, Framing, Reading};

/// It is never a part of UTF-8, so it also stands in for a damaged byte.
const MARK: u8 = 0xFF;

pub struct SerialDecoder {
    framer: Framer,
    /// How many bytes of a mark have come.
    marked: u8,
    /// It spoils all that is read until the port is empty.
    suspicion: Option<Damage>,
}

impl SerialDecoder {
    /// For a port that has been open for the framing's `quiet_time`. What it holds by then may have
    /// begun before it was opened.
    pub fn new(framing: Framing) -> Self {
        Self { framer: Framer::new(framing), marked: 0, suspicion: Some(Damage::UnderWay) }
    }

    /// The port was last closed in the middle of a reading.
    pub fn expect_rest(&mut self) {
        self.framer.expect_rest();
    }

    pub fn read(&mut self, bytes: &[u8], at: Instant) -> Vec<Reading> {
        let mut readings = Vec::from_iter(self.framer.allow_for_unseen_pause(at));
        readings.extend(bytes.iter().filter_map(|&byte| self.push(byte, at)));
        for reading in &mut readings {
            reading.damage = self.suspicion.or(reading.damage);
        }
        if let Some(cause) = self.suspicion.filter(|_| self.framer.is_under_way()) {
            self.framer.damage(cause);
        }
        readings
    }

    fn push(&mut self, byte: u8, at: Instant) -> Option<Reading> {
        let (marked, byte) = match (self.marked, byte) {
            (0, MARK) => (1, None),
            (0, _) | (1, MARK) => (0, Some(byte)),
            (1, _) => (2, None),
            _ => {
                self.framer.damage(Damage::LineError);
                (0, Some(MARK))
            }
        };
        self.marked = marked;
        self.framer.push(byte?, at)
    }

    /// The driver has counted an error that it does not mark. It may be anywhere in what the port
    /// holds, or right after that.
    pub fn note_unmarked_error(&mut self, cause: Damage) {
        self.suspicion = Some(cause);
    }

    /// The port was empty at `now`. Bytes have no times of their own, so only this shows a silence.
    pub fn silence(&mut self, now: Instant) -> Option<Reading> {
        if let Some(cause) = self.suspicion.take().filter(|&cause| cause != Damage::UnderWay) {
            self.framer.note_input(now);
            self.framer.damage(cause);
        }
        self.framer.silence(now)
    }

    /// When `silence` is due.
    pub fn deadline(&self) -> Instant {
        self.framer.deadline()
    }

    /// Whether the device may still send the rest of a reading.
    pub fn is_in_mid_reading(&self) -> bool {
        self.framer.is_in_mid_reading()
    }

    /// Gives up the reading that is under way.
    pub fn cut(&mut self, cause: Damage) -> Option<Reading> {
        self.framer.cut(cause)
    }
}
