//! Finds which lines are joined, when nothing is known of rows and columns.

use anyhow::{Result, bail};
use ps2kbd_config::gpio::NamedPin;
use ps2kbd_core::time::{Duration, micros};
use ps2kbd_input::matrix::learn::{Contact, contacts};
use ps2kbd_input::matrix::set_bits;

use super::bank::Bank;
use super::settle;

/// Enough for a long ribbon on weak pull-ups.
const SETTLE: Duration = micros(50);

pub struct Probe(Bank);

impl Probe {
    /// `chip` is for the pins that name none.
    pub fn open(pins: &[NamedPin], chip: &str) -> Result<Self> {
        Bank::outputs(pins, chip).map(Self)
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
        settle(SETTLE);
        self.0.read_low()
    }
}
