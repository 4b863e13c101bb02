//! What one key does, and how that is written.

use std::str::FromStr;

use ps2kbd_core::key::{Chord, Key};
use ps2kbd_core::words::{nearest, quoted};

use super::ht82k628a;

/// The most keys in one sequence of taps.
const MAX_TAPPED_KEYS: usize = 32;
const MAX_LAYER_NAME: usize = 32;
const LAYER_PREFIX: &str = "layer:";

/// The layer of the key named `Fn`.
pub(super) const FN_LAYER: &str = "fn";
/// The layer that is on while the Num Lock LED is lit.
pub(super) const NUM_LOCK_LAYER: &str = "numlock";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum KeyAction {
    Nothing,
    Key(Key),
    /// Down in order at the press and up in reverse at the release.
    Chord(Chord),
    /// Each is pressed and released at the press.
    Taps(Vec<Chord>),
    /// Holds the layer of this name.
    Layer(String),
}

impl KeyAction {
    pub(super) fn layer(&self) -> Option<&str> {
        match self {
            Self::Layer(name) => Some(name),
            _ => None,
        }
    }
}

/// An action under the name that a map gives it, such as `KeyA`, `ctrl+c` or `MacroCopy`.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Binding {
    name: String,
    action: KeyAction,
}

impl Binding {
    /// The same for every way of writing it.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn action(&self) -> &KeyAction {
        &self.action
    }

    pub(super) fn new(name: impl Into<String>, action: KeyAction) -> Self {
        Self { name: name.into(), action }
    }
}

impl FromStr for Binding {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let lower = text.to_ascii_lowercase();
        if matches!(lower.as_str(), "" | "none") {
            return Ok(Self::new("", KeyAction::Nothing));
        }
        if let Some(layer) = lower.strip_prefix(LAYER_PREFIX) {
            return layer_key(layer);
        }
        let specials = ht82k628a::special_keys();
        if let Some(special) = specials.iter().find(|key| key.name.eq_ignore_ascii_case(text)) {
            return Ok(special.clone());
        }
        keys(text).map_err(|error| match nearest(text, specials.iter().map(Binding::name)) {
            Some(name) if text.len() > "Numpad0".len() && !error.contains("did you mean") => {
                format!("no key is named {}; did you mean \"{name}\"?", quoted(text))
            }
            _ => error,
        })
    }
}

impl TryFrom<String> for Binding {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Binding> for String {
    fn from(binding: Binding) -> String {
        binding.name
    }
}

fn layer_key(layer: &str) -> Result<Binding, String> {
    let layer = layer_name(layer)?;
    match layer.as_str() {
        NUM_LOCK_LAYER => Err("no key holds the layer numlock: it follows the Num Lock LED".into()),
        FN_LAYER => Ok(Binding::new("Fn", KeyAction::Layer(layer))),
        _ => Ok(Binding::new(format!("{LAYER_PREFIX}{layer}"), KeyAction::Layer(layer))),
    }
}

pub(super) fn layer_name(text: &str) -> Result<String, String> {
    let name = text.trim().to_lowercase();
    let is_word = name.chars().all(|letter| letter.is_alphanumeric() || "-_".contains(letter));
    if !is_word || !(1..=MAX_LAYER_NAME).contains(&name.chars().count()) {
        return Err(format!(
            "{} is no name for a layer: use 1 to {MAX_LAYER_NAME} letters, digits, - and _",
            quoted(text)
        ));
    }
    Ok(name)
}

/// A key, a chord, or several of them with spaces between.
pub(super) fn keys(text: &str) -> Result<Binding, String> {
    let joined = text.split('+').map(str::trim).collect::<Vec<_>>().join("+");
    let chords = joined.split_whitespace().map(str::parse).collect::<Result<Vec<Chord>, _>>()?;
    if chords.iter().map(|chord| chord.keys().len()).sum::<usize>() > MAX_TAPPED_KEYS {
        return Err(format!("a sequence of taps has at most {MAX_TAPPED_KEYS} keys"));
    }
    let name = chords.iter().map(Chord::to_string).collect::<Vec<_>>().join(" ");
    let action = match chords.as_slice() {
        [chord] if chord.keys().len() == 1 => KeyAction::Key(chord.keys()[0]),
        [chord] => KeyAction::Chord(chord.clone()),
        _ => KeyAction::Taps(chords),
    };
    Ok(Binding::new(name, action))
}
