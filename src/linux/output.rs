//! A GPIO line that drives a contact. It is on while it is high.

use anyhow::{Context, Result, anyhow, ensure};
use gpiocdev::Request;
use gpiocdev::line::Value;
use ps2kbd_config::gpio::ChipLine;
use ps2kbd_config::output::check_low_at_boot;

use super::gpio::{GpioChip, strip_call_name};

/// Dropping it turns it off. A Pi's kernel keeps a line's level after the line is closed.
pub struct OutputLine(Request);

impl OutputLine {
    /// Opens the line, which turns it off.
    pub fn open(ChipLine { chip, line }: &ChipLine) -> Result<Self> {
        let chip = GpioChip::find(chip)?;
        check_off_at_boot(&chip, *line)?;
        Ok(Self(chip.request(&[*line], |line| line.as_output(Value::Inactive))?))
    }

    pub fn set(&self, is_on: bool) -> Result<()> {
        let value = if is_on { Value::Active } else { Value::Inactive };
        self.0.set_lone_value(value).map_err(strip_call_name).context("its line cannot be set")
    }
}

impl Drop for OutputLine {
    fn drop(&mut self) {
        let _ = self.set(false);
    }
}

/// The configuration checks this only for `auto`, since another name does not tell which chip it is.
pub fn check_off_at_boot(chip: &GpioChip, line: u32) -> Result<()> {
    let starts_high = ["pcf857", "pca857", "pca967"].iter().any(|it| chip.label.starts_with(it));
    ensure!(!starts_high, "the lines of {chip} are high from power-on; use a line of the Pi");
    match chip.is_header() {
        true => check_low_at_boot(line).map_err(|cause| anyhow!(cause)),
        false => Ok(()),
    }
}
