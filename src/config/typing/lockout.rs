//! `[lockout]`: a switch that refuses all injected keys.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LockoutConfig {
    /// Without it, the chip of `[gpio]`.
    pub chip: Option<String>,
    /// Injected keys are allowed only while the switch joins this line to ground.
    pub line: u32,
}
