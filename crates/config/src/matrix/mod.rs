//! `[matrix]`: the keys and the wiring of a key matrix.

#[cfg(test)]
mod tests;
mod wiring;

use ps2kbd_core::time::millis;
use ps2kbd_core::words::impl_word;
use ps2kbd_input::keymap::{Binding, ChipOptions, Keymap, Layers, Remap, ht82k628a};
use ps2kbd_input::matrix::{MAX_LINES, MatrixSettings};
use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};
pub use wiring::{Side, Wiring};

use crate::error::{SettingError, between};
use crate::gpio::{GpioConfig, Pin};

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
    /// The names are parsed later, so that an unknown one is reported with its row and column.
    pub keys: Option<Vec<Vec<String>>>,
    pub rows: Vec<Pin>,
    pub columns: Vec<Pin>,
    /// The address lines, lowest bit first, of a decoder that replaces `rows` or `columns`.
    pub decoder: Vec<Pin>,
    /// The side that is pulled low. Without it, the decoder's side or else the rows.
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
            // Our choice. No encoder chip's datasheet gives a debounce time.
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

#[derive(Clone, Debug, PartialEq)]
pub struct PanelSettings {
    /// The key at each crossing, row by row.
    pub keys: Vec<Vec<Binding>>,
    pub scanner: MatrixSettings,
    wiring: Option<Wiring>,
}

impl PanelSettings {
    /// Fails if the table names no lines, which works only in a simulation.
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
