//! `[lockout]`: a switch that refuses all injected keys.

use serde::{Deserialize, Serialize};

use crate::Config;
use crate::gpio::Pin;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LockoutConfig {
    /// Injected keys are allowed only while the switch joins this line to ground.
    pub line: Pin,
}

impl Config {
    /// The switch's line, with its key.
    pub fn lockout_pins(&self) -> Vec<(String, Pin)> {
        self.lockout.iter().map(|switch| ("lockout.line".to_owned(), switch.line.clone())).collect()
    }
}
