//! Key actions by name, as a configuration file writes them.

use std::str::FromStr;

use ps2kbd_core::key::{Chord, Key};
use ps2kbd_core::words::nearest;

use super::action::{
    BindingError, FN_LAYER, KeyAction, NUM_LOCK_LAYER, parse_chords, parse_layer_name,
};
use super::chip_tables::chip_keys;

const LAYER_PREFIX: &str = "layer:";

/// A key action with its name, such as `KeyA`, `ctrl+c` or `MacroCopy`.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Binding {
    name: String,
    action: KeyAction,
}

impl Binding {
    /// The canonical name: `a`, `KEY_A` and `keya` all give `KeyA`.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn action(&self) -> &KeyAction {
        &self.action
    }

    fn new(name: impl Into<String>, action: KeyAction) -> Self {
        Self { name: name.into(), action }
    }
}

impl FromStr for Binding {
    type Err = BindingError;

    fn from_str(text: &str) -> Result<Self, BindingError> {
        let text = text.trim();
        let lower = text.to_ascii_lowercase();
        if matches!(lower.as_str(), "" | "none") {
            return Ok(Self::new("", KeyAction::Nothing));
        }
        if let Some(layer) = lower.strip_prefix(LAYER_PREFIX) {
            return layer_key(layer);
        }
        if let Some((name, action)) =
            chip_keys().iter().find(|(name, _)| name.eq_ignore_ascii_case(text))
        {
            return Ok(Self::new(*name, action.clone()));
        }
        let chords = parse_chords(text).map_err(|error| match suggest_chip_key(text) {
            Some(suggestion) => BindingError::MisspeltChipKey { name: text.to_owned(), suggestion },
            None => error,
        })?;
        let name = chords.iter().map(Chord::to_string).collect::<Vec<_>>().join(" ");
        Ok(Self::new(name, KeyAction::from_chords(chords)))
    }
}

impl TryFrom<String> for Binding {
    type Error = BindingError;

    fn try_from(text: String) -> Result<Self, BindingError> {
        text.parse()
    }
}

impl From<Binding> for String {
    fn from(binding: Binding) -> String {
        binding.name
    }
}

fn layer_key(layer: &str) -> Result<Binding, BindingError> {
    let layer = parse_layer_name(layer)?;
    match layer.as_str() {
        NUM_LOCK_LAYER => Err(BindingError::NumLockLayerKey),
        FN_LAYER => Ok(Binding::new("Fn", KeyAction::Layer(layer))),
        _ => Ok(Binding::new(format!("{LAYER_PREFIX}{layer}"), KeyAction::Layer(layer))),
    }
}

/// The chip key that `text` probably means. Ordinary keys are more common, so there is no
/// suggestion if the text is short, or if its unknown name also resembles an ordinary key.
fn suggest_chip_key(text: &str) -> Option<&'static str> {
    let mut names = text.split('+').flat_map(str::split_whitespace);
    let unknown = names.find(|name| name.parse::<Key>().is_err());
    let ordinary = unknown.and_then(|name| nearest(name, Key::ALL.iter().map(|key| key.name())));
    if text.len() <= "Numpad0".len() || ordinary.is_some() {
        return None;
    }
    nearest(text, chip_keys().iter().map(|&(name, _)| name))
}
