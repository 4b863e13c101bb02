//! `[gpio]`: the lines of the bus.

use ps2kbd_core::words::quoted;
use serde::{Deserialize, Serialize};

use crate::error::SettingError;

/// The value of `chip` that selects the GPIO chip of the Raspberry Pi's header.
pub const AUTO_CHIP: &str = "auto";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GpioConfig {
    pub chip: String,
    pub clock: u32,
    pub data: u32,
    /// For the four-wire wiring: `clock` and `data` drive transistors, and these two read the bus.
    pub clock_in: Option<u32>,
    pub data_in: Option<u32>,
    pub power_sense: Option<u32>,
    /// The power sense line is low while the PC is on, as behind an optocoupler.
    pub power_sense_active_low: bool,
    /// Use the chip's registers where that is safe. `false` leaves only the character device.
    pub fast_path: bool,
}

impl Default for GpioConfig {
    fn default() -> Self {
        Self {
            chip: AUTO_CHIP.to_owned(),
            clock: 5,
            data: 6,
            clock_in: None,
            data_in: None,
            power_sense: None,
            power_sense_active_low: false,
            fast_path: true,
        }
    }
}

impl GpioConfig {
    /// The clock and data inputs of the four-wire wiring.
    pub fn inputs(&self) -> Option<[u32; 2]> {
        Some([self.clock_in?, self.data_in?])
    }

    /// Each line in use, with its configuration key.
    pub fn pins(&self) -> Vec<NamedPin> {
        self.pins_of("gpio")
    }

    /// Like `pins`, with the keys under another table, such as `mouse`.
    pub(crate) fn pins_of(&self, table: &str) -> Vec<NamedPin> {
        let lines = [
            ("clock", Some(self.clock)),
            ("data", Some(self.data)),
            ("clock_in", self.clock_in),
            ("data_in", self.data_in),
            ("power_sense", self.power_sense),
        ];
        let pin = |(key, line): (_, Option<u32>)| Some((format!("{table}.{key}"), line?.into()));
        lines.into_iter().filter_map(pin).collect()
    }
}

/// A GPIO line, written as `24` on the chip of `[gpio]` or as `"CHIP:24"` on any.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "PinInFile", into = "PinInFile")]
pub struct Pin {
    pub chip: Option<String>,
    pub line: u32,
}

/// The configuration key or option that named a pin, and the pin.
pub type NamedPin = (String, Pin);

/// A pin whose chip is known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChipLine {
    pub chip: String,
    pub line: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{} is not a line; write a number such as 24, or CHIP:24", quoted(.0))]
pub struct InvalidPin(String);

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "a line is a number such as 24, or \"CHIP:24\"")]
enum PinInFile {
    Line(u32),
    Text(String),
}

impl Pin {
    /// The line with its chip, which is that of `gpio` unless the pin names one.
    pub fn on(&self, gpio: &GpioConfig) -> ChipLine {
        ChipLine { chip: self.chip.as_ref().unwrap_or(&gpio.chip).clone(), line: self.line }
    }
}

impl From<u32> for Pin {
    fn from(line: u32) -> Self {
        Self { chip: None, line }
    }
}

impl std::str::FromStr for Pin {
    type Err = InvalidPin;

    fn from_str(text: &str) -> Result<Self, InvalidPin> {
        let (chip, line) = text.rsplit_once(':').unwrap_or(("", text));
        let line = line.trim().parse().map_err(|_| InvalidPin(text.to_owned()))?;
        Ok(Self { chip: Some(chip.trim().to_owned()).filter(|chip| !chip.is_empty()), line })
    }
}

impl std::fmt::Display for Pin {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.chip {
            Some(chip) => formatter.pad(&format!("{chip}:{}", self.line)),
            None => self.line.fmt(formatter),
        }
    }
}

impl TryFrom<PinInFile> for Pin {
    type Error = InvalidPin;

    fn try_from(in_file: PinInFile) -> Result<Self, InvalidPin> {
        match in_file {
            PinInFile::Line(line) => Ok(line.into()),
            PinInFile::Text(text) => text.parse(),
        }
    }
}

impl From<Pin> for PinInFile {
    fn from(pin: Pin) -> Self {
        if pin.chip.is_some() { Self::Text(pin.to_string()) } else { Self::Line(pin.line) }
    }
}

impl GpioConfig {
    /// Refuses half of the four-wire wiring. `table` is `gpio` or `mouse`.
    pub(crate) fn check(&self, table: &str) -> Result<(), SettingError> {
        let advice = "the four-wire wiring needs both clock_in and data_in";
        match (self.clock_in, self.data_in) {
            (Some(_), None) => Err(SettingError::new(format!("{table}.clock_in"), advice)),
            (None, Some(_)) => Err(SettingError::new(format!("{table}.data_in"), advice)),
            _ => Ok(()),
        }
    }

    pub(crate) fn refuse_shared_pins(&self, pins: &[NamedPin]) -> Result<(), SettingError> {
        let mut used_by = std::collections::HashMap::new();
        for (key, pin) in pins {
            if let Some(first) = used_by.insert((pin.on(self).chip.to_lowercase(), pin.line), key) {
                let error =
                    SettingError::new(key, format!("line {pin} is already used by {first}"));
                return Err(SettingError { other_key: Some(first.clone()), ..error });
            }
        }
        Ok(())
    }
}
