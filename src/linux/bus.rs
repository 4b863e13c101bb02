//! CLK and DATA on real GPIO lines, in the two-wire or the four-wire wiring.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use gpiocdev::Request;
use gpiocdev::line::{Bias, Drive, Value, Values};
use gpiocdev::request::Builder;
use ps2kbd_config::gpio::GpioConfig;
use ps2kbd_core::wire::{Levels, Lines};

use super::gpio::{GpioChip, GpioError};

/// Opening it releases both lines. Dropping it does too, because a Pi's kernel leaves a freed line
/// at its last level.
pub struct GpioBus {
    pub chip: GpioChip,
    request: Request,
    clock: u32,
    data: u32,
    /// The lines on which CLK and DATA are read.
    inputs: [u32; 2],
    levels: Values,
    power_sense: Option<u32>,
    failed: Arc<AtomicBool>,
}

impl GpioBus {
    pub fn open(config: &GpioConfig) -> Result<Self, GpioError> {
        let chip = GpioChip::find(&config.chip)?;
        let lines: Vec<u32> = config.pins().iter().map(|(_, pin)| pin.line).collect();
        let request = chip.request(&lines, |builder| configure(builder, config))?;
        let inputs = config.inputs().unwrap_or([config.clock, config.data]);
        Ok(Self {
            chip,
            request,
            clock: config.clock,
            data: config.data,
            inputs,
            levels: Values::from_offsets(&inputs),
            power_sense: config.power_sense,
            failed: Arc::default(),
        })
    }

    /// Becomes true when an access fails, as when the chip is removed.
    pub fn failure_flag(&self) -> Arc<AtomicBool> {
        self.failed.clone()
    }

    fn record_failure<T>(&self, result: gpiocdev::Result<T>) -> Option<T> {
        result.inspect_err(|_| self.failed.store(true, Ordering::Relaxed)).ok()
    }

    fn set(&self, line: u32, released: bool) {
        let value = if released { Value::Active } else { Value::Inactive };
        self.record_failure(self.request.set_value(line, value));
    }
}

/// In both wirings an active output is a released line.
fn configure<'a>(builder: &'a mut Builder, config: &GpioConfig) -> &'a mut Builder {
    builder.with_lines(&[config.clock, config.data]).as_output(Value::Active);
    match config.inputs() {
        None => builder.with_drive(Drive::OpenDrain).with_bias(Bias::PullUp),
        // The outputs drive transistors, which invert.
        Some(inputs) => builder.as_active_low().with_lines(&inputs).as_input(),
    };
    if let Some(line) = config.power_sense {
        // The bias makes a loose wire read as a PC that is off.
        builder.with_line(line).as_input();
        if config.power_sense_active_low {
            builder.as_active_low().with_bias(Bias::PullUp);
        } else {
            builder.with_bias(Bias::PullDown);
        }
    }
    builder
}

impl Lines for GpioBus {
    fn set_clock(&mut self, released: bool) {
        self.set(self.clock, released);
    }

    fn set_data(&mut self, released: bool) {
        self.set(self.data, released);
    }

    fn read(&mut self) -> Levels {
        let result = self.request.values(&mut self.levels);
        let works = self.record_failure(result).is_some() && !self.failed.load(Ordering::Relaxed);
        let [clock, data] =
            self.inputs.map(|line| works && self.levels.get(line) == Some(Value::Active));
        Levels { clock, data }
    }

    fn host_powered(&mut self) -> Option<bool> {
        Some(self.record_failure(self.request.value(self.power_sense?))? == Value::Active)
    }
}

impl Drop for GpioBus {
    fn drop(&mut self) {
        // DATA goes first, because a high CLK with a low DATA looks like a start bit.
        self.set_data(true);
        self.set_clock(true);
    }
}
