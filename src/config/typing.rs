//! `[typing]` and `[[trigger]]`.

use serde::{Deserialize, Serialize};

use super::{Config, Problem};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TypingConfig {}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TriggerConfig {}

impl Config {
    pub(super) fn validate_typing(&self) -> Result<(), Problem> {
        Ok(())
    }
}
