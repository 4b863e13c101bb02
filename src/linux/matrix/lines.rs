//! A matrix's GPIO lines: reading the switches, waiting for one to close, and the LEDs.

use std::os::fd::BorrowedFd;

use anyhow::{Result, bail};
use ps2kbd_config::matrix::{Side, Wiring};
use ps2kbd_core::key::Leds;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_input::matrix::{Crossing, Grid, SCAN_PERIOD, set_bits};

use super::bank::Bank;
use super::settle;
use crate::linux::{clock, wait_readable};

/// One disturbed scan must not release the keys: they would be pressed a second time.
const TRIES: usize = 3;
/// Polling rests this many times as long as it works, which keeps it to 2% of a core.
const POLL_REST: u32 = 50;
/// Even so, it must not miss a quick tap.
const MAX_POLL_REST: Duration = millis(15);

pub struct MatrixLines {
    wiring: Wiring,
    outputs: Bank,
    inputs: Bank,
    leds: Bank,
    /// None if the inputs have no interrupts.
    watching: Option<bool>,
}

impl MatrixLines {
    pub fn open(wiring: &Wiring) -> Result<Self> {
        let chip = &wiring.chip;
        let leds: Vec<_> = wiring.leds.iter().map(|(_, pin)| pin.clone()).collect();
        let inputs = Bank::inputs(&wiring.inputs, chip)?;
        // A decoder cannot pull all of its outputs low, so no edge would tell of a key.
        let has_edges = wiring.decoded.is_none() && inputs.report_falls(true).is_ok();
        if !has_edges {
            inputs.report_falls(false)?;
        }
        Ok(Self {
            wiring: wiring.clone(),
            outputs: Bank::outputs(&wiring.outputs, chip)?,
            inputs,
            leds: Bank::outputs(&leds, chip)?,
            watching: has_edges.then_some(true),
        })
    }

    /// The crossings that read closed.
    pub fn scan(&mut self) -> Result<Grid> {
        for _ in 1..TRIES {
            match self.scan_once() {
                Ok(closed) => return Ok(closed),
                Err(_) => self.outputs.doubt_writes(),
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
        // Linux hides a failed write to an expander, which puts keys in the wrong row.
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
        settle(self.wiring.settle);
        self.inputs.read_low()
    }

    /// An LED is lit by pulling its line low.
    pub fn show(&mut self, leds: Leds) -> Result<()> {
        let bits = self.wiring.leds.iter().enumerate();
        let lit = bits.fold(0, |lit, (bit, &(led, _))| lit | u64::from(leds.is_lit(led)) << bit);
        self.leds.pull_low(lit)
    }

    /// Has the next `show` write every LED again.
    pub fn refresh_leds(&mut self) {
        self.leds.doubt_writes();
    }

    /// For while keys are down: each scan would raise interrupts that could stretch a clock pulse.
    pub fn stop_watching(&mut self) -> Result<()> {
        self.watch(false)
    }

    fn watch(&mut self, on: bool) -> Result<()> {
        if self.watching == Some(!on) {
            self.inputs.report_falls(on)?;
            self.watching = Some(on);
        }
        Ok(())
    }

    /// Rests until a switch may have closed, `wake` is readable or `deadline` has come.
    pub fn wait_for_contact(&mut self, wake: BorrowedFd, deadline: Instant) -> Result<()> {
        if self.watching.is_none() {
            return self.poll_for_contact(wake, deadline);
        }
        self.watch(true)?;
        self.inputs.forget_falls()?;
        if self.read_with(self.outputs.all())? == 0 {
            wait_readable(self.inputs.fall_descriptors().chain([wake]), deadline);
        }
        Ok(())
    }

    fn poll_for_contact(&mut self, wake: BorrowedFd, deadline: Instant) -> Result<()> {
        // The least, as the others include time in which the thread did not run.
        let mut cost = Duration::MAX;
        loop {
            let start = clock::now();
            let all_open = match self.wiring.decoded {
                Some(_) => self.scan()?.is_empty(),
                None => self.read_with(self.outputs.all()).is_ok_and(|low| low == 0),
            };
            let end = clock::now();
            cost = cost.min(end - start);
            let rest = (cost * POLL_REST).clamp(SCAN_PERIOD, MAX_POLL_REST);
            if !all_open || end >= deadline || wait_readable([wake], end + rest) {
                return Ok(());
            }
        }
    }
}
