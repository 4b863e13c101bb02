//! Finds which lines are joined, when nothing is known of rows and columns.

use anyhow::{Result, bail};
use ps2kbd_config::gpio::NamedPin;
use ps2kbd_core::time::{Duration, micros};
use ps2kbd_input::matrix::learn::{Contact, contacts};
use ps2kbd_input::matrix::set_bits;

use super::bank::LineBank;
use crate::linux::clock;

/// Our choice: time for a weak pull-up to raise a line of a long ribbon cable.
const SETTLE_TIME: Duration = micros(50);

pub struct ContactProbe(LineBank);

impl ContactProbe {
    /// `chip` is the chip of the pins that do not name one.
    pub fn open(pins: &[NamedPin], chip: &str) -> Result<Self> {
        LineBank::outputs(pins, chip).map(Self)
    }

    /// Pulls each line low in turn, and sees which others follow.
    pub fn contacts(&mut self) -> Result<Vec<Contact>> {
        let stuck = self.read_with(0)?;
        if let Some(line) = self.0.describe(stuck) {
            bail!("{line} is always low; leave out a ground or LED wire, or look for a short");
        }
        let lines = set_bits(self.0.all());
        let probe = lines.map(|line| self.read_with(1 << line)).collect::<Result<Vec<_>>>()?;
        self.0.pull_low(0)?;
        Ok(contacts(&probe))
    }

    fn read_with(&mut self, low: u64) -> Result<u64> {
        self.0.pull_low(low)?;
        clock::busy_wait(SETTLE_TIME);
        self.0.read_low()
    }
}
