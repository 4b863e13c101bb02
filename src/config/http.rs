//! `[http]`.

use serde::{Deserialize, Serialize};

use super::{Config, Problem};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HttpConfig {}

impl Config {
    pub(super) fn validate_http(&self) -> Result<(), Problem> {
        Ok(())
    }
}
