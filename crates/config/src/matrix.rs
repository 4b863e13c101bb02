//! `[matrix]`: the keys and the wiring of a key matrix.

use ps2kbd_core::key::Led;
use ps2kbd_core::time::{Duration, micros, millis};
use ps2kbd_core::words::impl_word;
use ps2kbd_input::keymap::{Binding, ChipOptions, Keymap, Layers, Remap, ht82k628a};
use ps2kbd_input::matrix::{MAX_LINES, MatrixSettings};
use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::error::{SettingError, between};
use crate::gpio::{GpioConfig, NamedPin, Pin};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum MatrixPreset {
    Ht82k628a,
}

impl_word!(MatrixPreset);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MatrixConfig {
    pub preset: Option<MatrixPreset>,
    /// The keys' names, row by row. They are parsed later, so that an error has its row and column.
    pub keys: Option<Vec<Vec<String>>>,
    pub rows: Vec<Pin>,
    pub columns: Vec<Pin>,
    /// The address lines, lowest bit first, of a decoder that replaces `rows` or `columns`.
    pub decoder: Vec<Pin>,
    /// The side that is pulled low. `None` means the decoder's side, or else the rows.
    pub drive: Option<Side>,
    pub diodes: bool,
    #[serde(deserialize_with = "between::<_, _, 1, 100>")]
    pub debounce_ms: u64,
    #[serde(deserialize_with = "between::<_, _, 0, 1000>")]
    pub settle_us: u64,
    pub fn_keypad: bool,
    pub macros: bool,
    pub leds: LedPins,
    pub remap: Remap,
    pub layers: Layers,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LedPins {
    pub num: Option<Pin>,
    pub caps: Option<Pin>,
    pub scroll: Option<Pin>,
}

impl Default for MatrixConfig {
    fn default() -> Self {
        Self {
            preset: None,
            keys: None,
            rows: Vec::new(),
            columns: Vec::new(),
            decoder: Vec::new(),
            drive: None,
            diodes: false,
            // The debounce time is our choice, since no encoder chip's datasheet gives one.
            debounce_ms: 5,
            // Our choice: time for an input to follow, after a line has been selected.
            settle_us: 5,
            fn_keypad: false,
            macros: true,
            leds: LedPins::default(),
            remap: Remap::new(),
            layers: Layers::new(),
        }
    }
}

impl MatrixConfig {
    fn key_grid(&self) -> Result<Vec<Vec<Binding>>, SettingError> {
        match (self.preset, &self.keys) {
            (Some(MatrixPreset::Ht82k628a), None) => Ok(ht82k628a::matrix()),
            (None, Some(names)) => read_keys(names),
            (Some(_), Some(_)) => {
                Err(SettingError::new("matrix.keys", "give preset or keys, not both"))
            }
            (None, None) => Err(SettingError::new(
                "matrix",
                "give preset or keys; `ps2kbd matrix learn` works out the keys",
            )),
        }
    }

    pub(crate) fn resolve(&self, gpio: &GpioConfig) -> Result<PanelSettings, SettingError> {
        let keys = self.key_grid()?;
        let options = ChipOptions { fn_keypad: self.fn_keypad, macros: self.macros };
        let keymap = Keymap::for_matrix(&keys, options, &self.remap, &self.layers)
            .map_err(|error| SettingError::new(format!("matrix.{}", error.key), error.message))?;
        let scanner = MatrixSettings {
            rows: keys.len(),
            columns: keys[0].len(),
            diodes: self.diodes,
            debounce: millis(self.debounce_ms),
            keymap,
        };
        let wiring = self.has_lines().then(|| self.wiring(&scanner, gpio)).transpose()?;
        Ok(PanelSettings { keys, scanner, wiring })
    }
}

/// What `[matrix]` resolves to.
#[derive(Clone, Debug, PartialEq)]
pub struct PanelSettings {
    /// The key at each crossing, row by row.
    pub keys: Vec<Vec<Binding>>,
    pub scanner: MatrixSettings,
    wiring: Option<Wiring>,
}

impl PanelSettings {
    /// The panel's lines. This fails if the table names none, which works only in a simulation.
    pub fn wiring(&self) -> Result<&Wiring, SettingError> {
        let advice = "name the lines in rows and columns, or run `ps2kbd matrix learn`";
        self.wiring.as_ref().ok_or_else(|| SettingError::new("matrix", advice))
    }
}

fn read_keys(names: &[Vec<String>]) -> Result<Vec<Vec<Binding>>, SettingError> {
    let columns = names.first().map_or(0, Vec::len);
    if ![names.len(), columns].iter().all(|count| (1..=MAX_LINES).contains(count)) {
        let rows = names.len();
        return Err(SettingError::new(
            "matrix.keys",
            format!(
                "this has {rows} rows and {columns} columns; a matrix has 1 to {MAX_LINES} of each"
            ),
        ));
    }
    let read_row = |(row, names): (usize, &Vec<String>)| {
        if names.len() != columns {
            let count = names.len();
            return Err(SettingError::new(
                format!("matrix.keys[{row}]"),
                format!(
                    "row {row} has {count} keys, but row 0 has {columns}; write \"\" for a gap"
                ),
            ));
        }
        let read_key = |(column, name): (usize, &String)| {
            name.parse::<Binding>().map_err(|message| {
                SettingError::new(format!("matrix.keys[{row}][{column}]"), message)
            })
        };
        names.iter().enumerate().map(read_key).collect()
    };
    names.iter().enumerate().map(read_row).collect()
}

const MAX_ADDRESS_LINES: usize = MAX_LINES.ilog2() as usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Side {
    Rows,
    Columns,
}

impl_word!(Side);

/// The lines of `[matrix]`, sorted into outputs, inputs and LEDs.
#[derive(Clone, Debug, PartialEq)]
pub struct Wiring {
    /// The chip of the pins that do not name one.
    pub chip: String,
    /// The side that is pulled low, one line at a time.
    pub drive: Side,
    /// The driven side's own lines, or its decoder's address lines.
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
    fn has_lines(&self) -> bool {
        [&self.rows, &self.columns, &self.decoder].iter().any(|pins| !pins.is_empty())
    }

    pub fn pins(&self) -> Vec<NamedPin> {
        let lists = [("rows", &self.rows), ("columns", &self.columns), ("decoder", &self.decoder)];
        let lines = lists.into_iter().flat_map(|(key, pins)| named_pins(key, pins));
        lines.chain(self.led_lines().into_iter().map(|(_, pin)| pin)).collect()
    }

    fn wiring(&self, size: &MatrixSettings, gpio: &GpioConfig) -> Result<Wiring, SettingError> {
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
