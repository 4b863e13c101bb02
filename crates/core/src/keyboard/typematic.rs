//! Repeats the last key pressed, at the rate that the host has set.

use crate::key::Key;
use crate::time::{Duration, Instant, micros, millis};

/// The repeat delay and period, as the argument of `F3` gives them. The formulas are the datasheets'.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate(pub(super) u8);

impl Rate {
    /// The rate after a reset: a delay of 500 ms, and then 10.9 repeats a second.
    pub const DEFAULT: Self = Self(0x2B);

    /// Reads the argument of `F3`, whose bit 7 has no meaning.
    pub fn from_argument(byte: u8) -> Self {
        Self(byte & 0x7F)
    }

    pub fn delay(self) -> Duration {
        millis(250) * u32::from(1 + (self.0 >> 5 & 3))
    }

    pub fn period(self) -> Duration {
        micros(4170) * (u32::from(8 + (self.0 & 7)) << (self.0 >> 3 & 3))
    }
}

#[derive(Default)]
pub struct Typematic {
    /// The key, and when it next repeats.
    running: Option<(Key, Instant)>,
}

impl Typematic {
    /// Makes `key` the one that repeats. Unless it is `automatic`, it does so only when its source
    /// asks.
    pub fn start(&mut self, key: Key, automatic: bool, rate: Rate, now: Instant) {
        self.running = Some((key, if automatic { now + rate.delay() } else { Instant::NEVER }));
    }

    pub fn stop(&mut self) {
        self.running = None;
    }

    /// Stops the repeat if it is that of `key`. An older key does not take over.
    pub fn release(&mut self, key: Key) {
        if self.is_for(key) {
            self.stop();
        }
    }

    pub fn is_for(&self, key: Key) -> bool {
        self.running.is_some_and(|(repeating, _)| repeating == key)
    }

    pub fn deadline(&self) -> Instant {
        self.running.map_or(Instant::NEVER, |(_, due)| due)
    }

    /// The key, if a repeat is due. After a stall the missed repeats are skipped, and the later ones
    /// come at their usual times.
    #[inline]
    pub fn poll(&mut self, rate: Rate, now: Instant) -> Option<Key> {
        let (key, due) = self.running.as_mut().filter(|(_, due)| *due <= now)?;
        let missed = (now - *due).as_nanos() / rate.period().as_nanos();
        *due += rate.period() * (1 + missed as u32);
        Some(*key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::key::Key::{KeyA, KeyS};
    use crate::keyboard::test_pc::TestPc;
    use crate::wire::BusState;

    #[test]
    fn the_rate_follows_the_datasheets_formula() {
        let times = |byte| (Rate::from_argument(byte).delay(), Rate::from_argument(byte).period());
        assert_eq!(times(0x00), (millis(250), micros(33_360)));
        assert_eq!(times(0x2B), (millis(500), micros(91_740)));
        assert_eq!(times(0xFF), (millis(1000), micros(500_400)));
    }

    #[test]
    fn a_held_key_repeats_after_the_delay() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.press(KeyA), "1C");
        assert_eq!(pc.wait(499), "");
        assert_eq!(pc.wait(1), "1C");
        assert_eq!(pc.wait(184), "1C 1C");
    }

    #[test]
    fn an_older_key_does_not_take_over() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.press(KeyA), "1C");
        assert_eq!(pc.tap(KeyS), "1B F0 1B");
        assert_eq!(pc.wait(1000), "");
    }

    #[test]
    fn repeats_in_an_inhibit_are_skipped() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.press(KeyA), "1C");
        pc.hold_bus(BusState::Inhibited, 600);
        assert_eq!(pc.wait(83), "");
        assert_eq!(pc.wait(1), "1C");
    }

    #[test]
    fn a_source_can_make_the_repeats_itself() {
        let mut pc = TestPc::ready();
        pc.keyboard.press(KeyA, false, None, pc.now);
        assert_eq!(pc.wait(1000), "1C");
        pc.keyboard.repeat(KeyA);
        assert_eq!(pc.read(), "1C");
    }
}
