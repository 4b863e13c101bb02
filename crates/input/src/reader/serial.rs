//! Reads a serial line as Linux hands it over under `PARMRK`. A byte X with a parity or framing
//! error comes as FF 00 X, a break as FF 00 00, and a true FF as FF FF.

use ps2kbd_core::time::Instant;

use super::framer::{Damage, Framer, Framing, Reading};

/// The first byte of a mark. It is never a part of UTF-8, so it also stands in for a damaged byte.
const MARK: u8 = 0xFF;

pub struct SerialDecoder {
    framer: Framer,
    /// How many bytes of a mark have come.
    mark_bytes: u8,
    /// The damage of all that is read until the port is next empty.
    pending_damage: Option<Damage>,
}

impl SerialDecoder {
    /// A decoder for a port that has been open for the framing's `quiet_time`. What the port holds
    /// by then may have begun before it was opened, so it counts as damaged.
    pub fn new(framing: Framing) -> Self {
        Self { framer: Framer::new(framing), mark_bytes: 0, pending_damage: Some(Damage::UnderWay) }
    }

    /// Distrusts the next reading, because the port was last closed in the middle of one.
    pub fn expect_rest(&mut self) {
        self.framer.expect_rest();
    }

    /// Takes the bytes that were read from the port at `at`, and returns the readings that they end.
    pub fn read(&mut self, bytes: &[u8], at: Instant) -> Vec<Reading> {
        let mut readings = Vec::from_iter(self.framer.check_for_unseen_pause(at));
        readings.extend(bytes.iter().filter_map(|&byte| self.push(byte, at)));
        for reading in &mut readings {
            reading.damage = self.pending_damage.or(reading.damage);
        }
        if let Some(cause) = self.pending_damage.filter(|_| self.framer.is_under_way()) {
            self.framer.damage(cause);
        }
        readings
    }

    fn push(&mut self, byte: u8, at: Instant) -> Option<Reading> {
        let (mark_bytes, byte) = match (self.mark_bytes, byte) {
            (0, MARK) => (1, None),
            (0, _) | (1, MARK) => (0, Some(byte)),
            (1, _) => (2, None),
            _ => {
                self.framer.damage(Damage::LineError);
                (0, Some(MARK))
            }
        };
        self.mark_bytes = mark_bytes;
        self.framer.push(byte?, at)
    }

    /// Notes an error that the driver has counted but does not mark. The error may be anywhere in
    /// what the port holds, or right after that.
    pub fn note_unmarked_error(&mut self, cause: Damage) {
        self.pending_damage = Some(cause);
    }

    /// Notes that the port was empty at `now`, and returns the reading that this ends. Bytes have
    /// no times of their own, so only an empty port shows a silence.
    pub fn silence(&mut self, now: Instant) -> Option<Reading> {
        if let Some(cause) = self.pending_damage.take().filter(|&cause| cause != Damage::UnderWay) {
            self.framer.note_input(now);
            self.framer.damage(cause);
        }
        self.framer.silence(now)
    }

    /// When to look at the port and call `silence`, if no byte comes first.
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
