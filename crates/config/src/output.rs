//! `[[output]]`: a GPIO line that tells a PLC or a lamp how a button's job stands.

use std::ops::RangeInclusive;

use ps2kbd_core::words::impl_word;
use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::button::{ButtonAction, ButtonSettings};
use crate::error::SettingError;
use crate::gpio::{AUTO_CHIP, ChipLine, GpioConfig, NamedPin, Pin};

/// A Pi pulls the lines up to 8 high from power-on. 14 and 15 are high if its serial port is on.
const HIGH_AT_BOOT: [RangeInclusive<u32>; 2] = [0..=8, 14..=15];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OutputConfig {
    line: Pin,
    signal: Signal,
    button: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Signal {
    Ready,
    Busy,
    Done,
    Failed,
}

impl_word!(Signal);

#[derive(Clone, Debug, PartialEq)]
pub struct OutputSettings {
    /// The name for the log and the status, as in `output 2`.
    pub name: String,
    /// The line as the file writes it, for messages.
    pub pin: Pin,
    pub line: ChipLine,
    pub signal: Signal,
    /// The name of the one button that it answers. With `None`, it answers every button.
    pub button: Option<String>,
}

/// Refuses a line of the Pi's own header that is high, and so on, while the Pi boots.
pub fn check_low_at_boot(line: u32) -> Result<(), String> {
    match HIGH_AT_BOOT.iter().any(|lines| lines.contains(&line)) {
        true => {
            Err(format!("line {line} is high while the Pi boots; use one of 9 to 13 or 16 to 27"))
        }
        false => Ok(()),
    }
}

/// Each output's line, with its configuration key.
pub fn pins(tables: &[OutputConfig]) -> impl Iterator<Item = NamedPin> {
    tables.iter().enumerate().map(|(index, it)| (format!("output[{index}].line"), it.line.clone()))
}

pub(crate) fn resolve(
    tables: &[OutputConfig],
    gpio: &GpioConfig,
    buttons: &[ButtonSettings],
) -> Result<Vec<OutputSettings>, SettingError> {
    let resolve = |(index, table): (usize, &OutputConfig)| {
        let error =
            |key: &str, cause: &str| SettingError::new(format!("output[{index}].{key}"), cause);
        let (pin, line, signal) = (table.line.clone(), table.line.on(gpio), table.signal);
        if line.chip.trim().eq_ignore_ascii_case(AUTO_CHIP) {
            check_low_at_boot(line.line).map_err(|cause| error("line", &cause))?;
        }
        let button = table.button.map(|number| format!("button {number}"));
        let mut running = buttons.iter().filter(|it| matches!(it.action, ButtonAction::Run(..)));
        if button.is_some() && !running.clone().any(|it| Some(&it.name) == button.as_ref()) {
            return Err(error("button", "no [[button]] with this number runs a script or a macro"));
        }
        if matches!(signal, Signal::Done | Signal::Failed) && running.next().is_none() {
            return Err(error(
                "signal",
                "it answers a [[button]] that runs a script or a macro, and there is none",
            ));
        }
        Ok(OutputSettings { name: format!("output {}", index + 1), pin, line, signal, button })
    };
    tables.iter().enumerate().map(resolve).collect()
}
