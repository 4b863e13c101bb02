//! `[keyboard]`, `[wire]` and `[xt]`: what the engine is built from.

use serde::{Deserialize, Serialize};

use super::{Config, Problem};
use crate::engine::Settings;
use crate::words::words;

words! {
    pub enum Mode {
        Ps2 = "ps2",
        Xt = "xt",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KeyboardConfig {
    pub mode: Mode,
    /// The set at power-on.
    pub scan_code_set: u8,
}

impl Default for KeyboardConfig {
    fn default() -> Self {
        Self { mode: Mode::Ps2, scan_code_set: 2 }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WireConfig {
    /// The CPU for the realtime thread. Without it the daemon chooses.
    pub cpu: Option<usize>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct XtConfig {
    pub start_bits: u8,
}

impl Config {
    pub fn engine_settings(&self) -> Result<Settings, Problem> {
        Ok(Settings {})
    }
}
