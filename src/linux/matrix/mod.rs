//! A key matrix on GPIO lines.

mod bank;

use std::os::fd::BorrowedFd;

use anyhow::{Result, bail};
use bank::LineBank;
use ps2kbd_config::gpio::NamedPin;
use ps2kbd_config::matrix::{Side, Wiring};
use ps2kbd_core::key::Leds;
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_input::matrix::learn::{Contact, contacts};
use ps2kbd_input::matrix::{Crossing, Grid, SCAN_PERIOD, set_bits};

use crate::linux::{clock, wait_readable};

/// A failed scan is retried. Giving up at once would release the held keys, and the next good scan
/// would press them again.
const MAX_SCAN_ATTEMPTS: usize = 3;
/// Our choice. Polling sleeps this many times as long as it works, so it uses 2% of a core.
const POLL_SLEEP_FACTOR: u32 = 50;
/// Our choice: shorter than a quick tap, so that polling misses no key.
const MAX_POLL_SLEEP: Duration = millis(15);

pub struct MatrixLines {
    wiring: Wiring,
    outputs: LineBank,
    inputs: LineBank,
    leds: LineBank,
    /// Whether edge detection is on. `None` if it cannot be used, and the lines are polled.
    detects_edges: Option<bool>,
}

impl MatrixLines {
    pub fn open(wiring: &Wiring) -> Result<Self> {
        let chip = &wiring.chip;
        let leds: Vec<_> = wiring.leds.iter().map(|(_, pin)| pin.clone()).collect();
        let inputs = LineBank::inputs(&wiring.inputs, chip)?;
        // A decoder cannot pull all of its outputs low, so a key press may cause no edge.
        let has_edges = wiring.decoded.is_none() && inputs.set_edge_detection(true).is_ok();
        if !has_edges {
            inputs.set_edge_detection(false)?;
        }
        Ok(Self {
            wiring: wiring.clone(),
            outputs: LineBank::outputs(&wiring.outputs, chip)?,
            inputs,
            leds: LineBank::outputs(&leds, chip)?,
            detects_edges: has_edges.then_some(true),
        })
    }

    /// The crossings that read closed.
    pub fn scan(&mut self) -> Result<Grid> {
        for _ in 1..MAX_SCAN_ATTEMPTS {
            match self.scan_once() {
                Ok(closed) => return Ok(closed),
                Err(_) => self.outputs.invalidate_written_levels(),
            }
        }
        self.scan_once()
    }

    fn scan_once(&mut self) -> Result<Grid> {
        let count = self.wiring.decoded.unwrap_or(self.wiring.outputs.len());
        // An input that is stuck low would press every key on it.
        if self.wiring.decoded.is_none() || count < 1 << self.wiring.outputs.len() {
            let stuck =
                self.read_with(self.wiring.decoded.map_or(0, |unused| self.select(unused)))?;
            if let Some(line) = self.inputs.describe(stuck) {
                self.outputs.read_low()?;
                bail!("{line} is low with no key selected; look for a short or a missing pull-up");
            }
        }
        let mut closed = Grid::EMPTY;
        for output in 0..count {
            for input in set_bits(self.read_with(self.select(output))?) {
                let (row, column) = match self.wiring.drive {
                    Side::Rows => (output, input),
                    Side::Columns => (input, output),
                };
                closed.set(Crossing { row, column }, true);
            }
        }
        // Linux does not report a failed write to an expander, and keys would appear in the wrong
        // row. So read the outputs back.
        match self.outputs.describe(self.select(count - 1) & !self.outputs.read_low()?) {
            Some(line) => bail!("{line} does not go low; is the old encoder still connected?"),
            None => Ok(closed),
        }
    }

    /// The lines to pull low for one row or column.
    fn select(&self, output: usize) -> u64 {
        match self.wiring.decoded {
            Some(_) => !(output as u64) & self.outputs.all(),
            None => 1 << output,
        }
    }

    fn read_with(&mut self, low: u64) -> Result<u64> {
        self.outputs.pull_low(low)?;
        clock::busy_wait(self.wiring.settle);
        self.inputs.read_low()
    }

    /// An LED is lit by pulling its line low.
    pub fn set_leds(&mut self, leds: Leds) -> Result<()> {
        let bits = self.wiring.leds.iter().enumerate();
        let lit = bits.fold(0, |lit, (bit, &(led, _))| lit | u64::from(leds.is_lit(led)) << bit);
        self.leds.pull_low(lit)
    }

    /// Makes the next `set_leds` write every LED again.
    pub fn refresh_leds(&mut self) {
        self.leds.invalidate_written_levels();
    }

    /// Turns edge detection off. While a key is down, each scan would cause interrupts, and those
    /// could stretch a clock pulse on the wire.
    pub fn stop_watching(&mut self) -> Result<()> {
        self.set_edge_detection(false)
    }

    fn set_edge_detection(&mut self, on: bool) -> Result<()> {
        if self.detects_edges == Some(!on) {
            self.inputs.set_edge_detection(on)?;
            self.detects_edges = Some(on);
        }
        Ok(())
    }

    /// Sleeps until a switch may have closed, `wake` is readable or `deadline` has come.
    pub fn wait_for_contact(&mut self, wake: BorrowedFd, deadline: Instant) -> Result<()> {
        if self.detects_edges.is_none() {
            return self.poll_for_contact(wake, deadline);
        }
        self.set_edge_detection(true)?;
        self.inputs.discard_edges()?;
        if self.read_with(self.outputs.all())? == 0 {
            wait_readable(self.inputs.edge_descriptors().chain([wake]), deadline);
        }
        Ok(())
    }

    fn poll_for_contact(&mut self, wake: BorrowedFd, deadline: Instant) -> Result<()> {
        // Keep the shortest time. The longer ones include time in which the thread did not run.
        let mut cost = Duration::MAX;
        loop {
            let start = clock::now();
            let all_open = match self.wiring.decoded {
                Some(_) => self.scan()?.is_empty(),
                None => self.read_with(self.outputs.all()).is_ok_and(|low| low == 0),
            };
            let end = clock::now();
            cost = cost.min(end - start);
            let sleep = (cost * POLL_SLEEP_FACTOR).clamp(SCAN_PERIOD, MAX_POLL_SLEEP);
            if !all_open || end >= deadline || wait_readable([wake], end + sleep) {
                return Ok(());
            }
        }
    }
}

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
