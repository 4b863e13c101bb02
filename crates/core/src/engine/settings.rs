//! What an engine is built from.

use crate::key::Key;
use crate::keyboard;
use crate::profile::fold_to_83_keys;
use crate::scancode::ScanSet;
use crate::wire::Timing;

/// From `Config::engine_settings`.
#[derive(Clone, Debug, PartialEq)]
pub struct EngineSettings {
    pub keyboard: keyboard::KeyboardSettings,
    pub timing: Timing,
    /// Extended keys act as their twins on the 83-key XT keyboard.
    pub folds_to_83_keys: bool,
}

impl EngineSettings {
    pub(super) fn fold(&self) -> fn(Key) -> Key {
        if self.folds_to_83_keys { fold_to_83_keys } else { core::convert::identity }
    }

    /// Whether the key sends anything in a set that the host can choose.
    pub fn has_key(&self, key: Key) -> bool {
        let codes = &self.keyboard.table[self.fold()(key)];
        if self.keyboard.xt {
            codes.make(ScanSet::One).is_some()
        } else {
            codes.makes.iter().any(Option::is_some)
        }
    }
}
