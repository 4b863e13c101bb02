//! CLK and DATA through the GPIO character device, in the two-wire or the four-wire wiring.

use std::fs::File;
use std::os::fd::AsFd;

use gpiocdev::line::{Bias, Drive, Value};
use gpiocdev::request::Builder;
use gpiocdev_uapi::v2::{LineValues, get_line_values, set_line_values};
use ps2kbd_config::gpio::GpioConfig;
use ps2kbd_core::wire::Levels;

use super::BusLine;
use crate::linux::gpio::{GpioChip, GpioError};

/// Opening it releases both lines. A method that returns `None` has failed.
///
/// This makes the system calls itself, with masks that it works out once. `gpiocdev` looks each
/// line up in each call, which takes microseconds on a Pi Zero.
pub struct BusDevice {
    request: File,
    /// Each line's bit in the request. CLK comes first, then DATA.
    outputs: [u64; 2],
    inputs: [u64; 2],
    power_sense: Option<u64>,
}

impl BusDevice {
    pub fn open(chip: &GpioChip, config: &GpioConfig) -> Result<Self, GpioError> {
        let mut lines: Vec<u32> = config.pins().iter().map(|(_, pin)| pin.line).collect();
        // A request has its lines in this order.
        lines.sort_unstable();
        let request = chip.request(&lines, |builder| configure(builder, config))?;
        let request = request.as_fd().try_clone_to_owned().map_err(|error| GpioError::Other {
            path: chip.path.clone(),
            cause: error.to_string(),
        })?;
        let bit = |line| 1 << lines.partition_point(|&other| other < line);
        let outputs = [config.clock, config.data];
        Ok(Self {
            request: request.into(),
            outputs: outputs.map(bit),
            inputs: config.inputs().unwrap_or(outputs).map(bit),
            power_sense: config.power_sense.map(bit),
        })
    }

    pub fn set(&self, line: BusLine, released: bool) -> Option<()> {
        let mask = self.outputs[line as usize];
        let values = LineValues { bits: if released { mask } else { 0 }, mask };
        set_line_values(&self.request, &values).ok()
    }

    pub fn read(&self) -> Option<Levels> {
        let [clock, data] = self.inputs;
        let active = self.read_bits(clock | data)?;
        Some(Levels { clock: active & clock != 0, data: active & data != 0 })
    }

    pub fn host_powered(&self) -> Option<bool> {
        Some(self.read_bits(self.power_sense?)? != 0)
    }

    fn read_bits(&self, mask: u64) -> Option<u64> {
        let mut values = LineValues { bits: 0, mask };
        get_line_values(&self.request, &mut values).ok()?;
        Some(values.bits & mask)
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
