//! Sorts the lines of `[matrix]` into outputs, inputs and LEDs.

use ps2kbd_core::key::Led;
use ps2kbd_core::time::{Duration, micros};
use ps2kbd_core::words::impl_word;
use ps2kbd_input::matrix::{MAX_LINES, MatrixSettings};
use strum::{Display, IntoStaticStr, VariantArray};

use super::MatrixConfig;
use crate::SettingError;
use crate::gpio::{GpioConfig, NamedPin, Pin};

const MAX_ADDRESS_LINES: usize = MAX_LINES.ilog2() as usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Side {
    Rows,
    Columns,
}

impl_word!(Side);

#[derive(Clone, Debug, PartialEq)]
pub struct Wiring {
    /// The chip of the pins that do not name one.
    pub chip: String,
    /// The side that is pulled low, one line at a time.
    pub drive: Side,
    /// That side's own lines, or its decoder's address lines.
    pub outputs: Vec<NamedPin>,
    /// How many of the decoder's outputs are in use. `None` without a decoder.
    pub decoded: Option<usize>,
    pub inputs: Vec<NamedPin>,
    pub leds: Vec<(Led, NamedPin)>,
    /// The wait between selecting a line and reading the inputs.
    pub settle: Duration,
}

impl Wiring {
    pub fn pins(&self) -> Vec<NamedPin> {
        let leds = self.leds.iter().map(|(_, pin)| pin);
        self.outputs.iter().chain(&self.inputs).chain(leds).cloned().collect()
    }
}

impl MatrixConfig {
    pub(super) fn has_lines(&self) -> bool {
        [&self.rows, &self.columns, &self.decoder].iter().any(|pins| !pins.is_empty())
    }

    pub fn pins(&self) -> Vec<NamedPin> {
        let lists = [("rows", &self.rows), ("columns", &self.columns), ("decoder", &self.decoder)];
        let lines = lists.into_iter().flat_map(|(key, pins)| named_pins(key, pins));
        lines.chain(self.led_lines().into_iter().map(|(_, pin)| pin)).collect()
    }

    pub(super) fn wiring(
        &self,
        size: &MatrixSettings,
        gpio: &GpioConfig,
    ) -> Result<Wiring, SettingError> {
        let decodes_columns = !self.decoder.is_empty() && !self.rows.is_empty();
        let drive = self.drive.unwrap_or(if decodes_columns { Side::Columns } else { Side::Rows });
        let sense = if drive == Side::Rows { Side::Columns } else { Side::Rows };
        let (outputs, decoded) = if self.decoder.is_empty() {
            (self.side_lines(drive, size)?, None)
        } else {
            (named_pins("decoder", &self.decoder), Some(self.decoded_count(drive, size)?))
        };
        let (inputs, leds) = (self.side_lines(sense, size)?, self.led_lines());
        Ok(Wiring {
            chip: gpio.chip.clone(),
            drive,
            outputs,
            decoded,
            inputs,
            leds,
            settle: micros(self.settle_us),
        })
    }

    /// A side's lines, and how many the key map needs.
    fn side(&self, side: Side, size: &MatrixSettings) -> (&[Pin], usize) {
        match side {
            Side::Rows => (&self.rows, size.rows),
            Side::Columns => (&self.columns, size.columns),
        }
    }

    fn side_lines(&self, side: Side, size: &MatrixSettings) -> Result<Vec<NamedPin>, SettingError> {
        let (pins, needed) = self.side(side, size);
        if pins.len() != needed {
            let message = format!("the key map has {needed} {side}, not {}", pins.len());
            return Err(SettingError::new(format!("matrix.{side}"), message));
        }
        Ok(named_pins(side.name(), pins))
    }

    fn decoded_count(&self, side: Side, size: &MatrixSettings) -> Result<usize, SettingError> {
        let (pins, needed) = self.side(side, size);
        let min_address_lines = needed.next_power_of_two().ilog2().max(1) as usize;
        let message = if !pins.is_empty() {
            format!("a decoder takes the place of the driven side's lines; leave out {side}")
        } else if !(min_address_lines..=MAX_ADDRESS_LINES).contains(&self.decoder.len()) {
            let given = self.decoder.len();
            format!(
                "{needed} {side} need {min_address_lines} to {MAX_ADDRESS_LINES} address lines, not {given}"
            )
        } else {
            return Ok(needed);
        };
        Err(SettingError::new("matrix.decoder", message))
    }

    fn led_lines(&self) -> Vec<(Led, NamedPin)> {
        let leds = &self.leds;
        [(Led::Num, &leds.num), (Led::Caps, &leds.caps), (Led::Scroll, &leds.scroll)]
            .into_iter()
            .filter_map(|(led, pin)| Some((led, (format!("matrix.leds.{led}"), pin.clone()?))))
            .collect()
    }
}

fn named_pins(key: &str, pins: &[Pin]) -> Vec<NamedPin> {
    let name = |(index, pin): (usize, &Pin)| (format!("matrix.{key}[{index}]"), pin.clone());
    pins.iter().enumerate().map(name).collect()
}
