//! The lines of `[matrix]`, by the job that each does.

use ps2kbd_core::key::Led;
use ps2kbd_core::time::{Duration, micros};
use ps2kbd_core::words::impl_word;
use ps2kbd_input::matrix::MAX_LINES;
use strum::{Display, IntoStaticStr, VariantArray};

use super::MatrixConfig;
use crate::gpio::Pin;
use crate::{Config, SettingError};

const MAX_ADDRESS_LINES: usize = MAX_LINES.ilog2() as usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Side {
    Rows,
    Columns,
}

impl_word!(Side);

/// A pin, and the place where the user named it.
pub type NamedPin = (String, Pin);

#[derive(Clone, Debug, PartialEq)]
pub struct Wiring {
    /// The side that is pulled low, one line at a time.
    pub drive: Side,
    /// That side's own lines, or its decoder's address lines.
    pub outputs: Vec<NamedPin>,
    /// How many of the decoder's outputs are in use.
    pub decoded: Option<usize>,
    pub inputs: Vec<NamedPin>,
    pub leds: Vec<(Led, NamedPin)>,
    pub settle: Duration,
}

impl MatrixConfig {
    pub fn has_lines(&self) -> bool {
        [&self.rows, &self.columns, &self.decoder].iter().any(|pins| !pins.is_empty())
    }

    pub fn wiring(&self) -> Result<Wiring, SettingError> {
        if !self.has_lines() {
            let advice = "name the lines in rows and columns, or run `ps2kbd matrix learn`";
            return Err(SettingError::new("matrix", advice));
        }
        let decodes_columns = !self.decoder.is_empty() && !self.rows.is_empty();
        let drive = self.drive.unwrap_or(if decodes_columns { Side::Columns } else { Side::Rows });
        let sense = if drive == Side::Rows { Side::Columns } else { Side::Rows };
        let (outputs, decoded) = if self.decoder.is_empty() {
            (self.side_lines(drive)?, None)
        } else {
            (named("decoder", &self.decoder), Some(self.decoded_count(drive)?))
        };
        let (inputs, leds) = (self.side_lines(sense)?, self.led_lines());
        Ok(Wiring { drive, outputs, decoded, inputs, leds, settle: micros(self.settle_us) })
    }

    /// A side's lines, and how many the key map needs.
    fn side(&self, side: Side) -> Result<(&[Pin], usize), SettingError> {
        let keys = self.key_grid()?;
        Ok(match side {
            Side::Rows => (&self.rows, keys.len()),
            Side::Columns => (&self.columns, keys[0].len()),
        })
    }

    fn side_lines(&self, side: Side) -> Result<Vec<NamedPin>, SettingError> {
        let (pins, needed) = self.side(side)?;
        if pins.len() != needed {
            let message = format!("the key map has {needed} {side}, not {}", pins.len());
            return Err(SettingError::new(format!("matrix.{side}"), message));
        }
        Ok(named(side.name(), pins))
    }

    fn decoded_count(&self, side: Side) -> Result<usize, SettingError> {
        let (pins, needed) = self.side(side)?;
        let fewest = needed.next_power_of_two().ilog2().max(1) as usize;
        let message = if !pins.is_empty() {
            format!("a decoder takes the place of the driven side's lines; leave out {side}")
        } else if !(fewest..=MAX_ADDRESS_LINES).contains(&self.decoder.len()) {
            let given = self.decoder.len();
            format!(
                "{needed} {side} need {fewest} to {MAX_ADDRESS_LINES} address lines, not {given}"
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

fn named(key: &str, pins: &[Pin]) -> Vec<NamedPin> {
    let name = |(place, pin): (usize, &Pin)| (format!("matrix.{key}[{place}]"), pin.clone());
    pins.iter().enumerate().map(name).collect()
}

impl Config {
    pub fn matrix_pins(&self) -> Vec<NamedPin> {
        let Some(matrix) = &self.matrix else { return Vec::new() };
        let lists =
            [("rows", &matrix.rows), ("columns", &matrix.columns), ("decoder", &matrix.decoder)];
        let lines = lists.into_iter().flat_map(|(key, pins)| named(key, pins));
        lines.chain(matrix.led_lines().into_iter().map(|(_, pin)| pin)).collect()
    }
}
