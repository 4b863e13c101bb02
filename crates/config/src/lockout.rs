//! `[lockout]`: a switch that refuses all injected keys.

use serde::{Deserialize, Serialize};

use crate::gpio::{NamedPin, Pin};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LockoutConfig {
    /// Injected keys are allowed only while the switch joins this line to ground.
    pub line: Pin,
}

impl LockoutConfig {
    pub fn pin(&self) -> NamedPin {
        ("lockout.line".to_owned(), self.line.clone())
    }
}
