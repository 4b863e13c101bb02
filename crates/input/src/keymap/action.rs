//! What one physical key does, and the parts of its syntax.

use ps2kbd_core::key::{Chord, ChordError, Key};
use ps2kbd_core::words::quoted;

/// The limit on the keys in one sequence of taps.
const MAX_TAPPED_KEYS: usize = 32;
const MAX_LAYER_NAME_CHARS: usize = 32;

/// The layer of the key named `Fn`.
pub(super) const FN_LAYER: &str = "fn";
/// The layer that is on while the Num Lock LED is lit.
pub(super) const NUM_LOCK_LAYER: &str = "numlock";

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum KeyAction {
    Nothing,
    Key(Key),
    /// The keys go down in order at the press, and up in reverse order at the release.
    Chord(Chord),
    /// Each chord is pressed and released at the press.
    Taps(Vec<Chord>),
    /// The named layer is on while the key is held.
    Layer(String),
}

impl KeyAction {
    pub(super) fn from_chords(chords: Vec<Chord>) -> Self {
        match chords.as_slice() {
            [chord] if chord.keys().len() == 1 => Self::Key(chord.keys()[0]),
            [chord] => Self::Chord(chord.clone()),
            _ => Self::Taps(chords),
        }
    }

    pub(super) fn layer(&self) -> Option<&str> {
        match self {
            Self::Layer(name) => Some(name),
            _ => None,
        }
    }
}

/// Why a text does not name a key action.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum BindingError {
    #[error("{0}")]
    Chord(ChordError),
    #[error("no key is named {}; did you mean \"{suggestion}\"?", quoted(.name))]
    MisspeltChipKey { name: String, suggestion: &'static str },
    #[error("a sequence of taps has at most {MAX_TAPPED_KEYS} keys")]
    TooManyTaps,
    #[error(
        "{} is no name for a layer: use 1 to {MAX_LAYER_NAME_CHARS} letters, digits, - and _",
        quoted(.0)
    )]
    InvalidLayerName(String),
    #[error("no key holds the layer numlock: it follows the Num Lock LED")]
    NumLockLayerKey,
}

/// Checks a layer's name, and returns it in lower case.
pub(super) fn parse_layer_name(text: &str) -> Result<String, BindingError> {
    let name = text.trim().to_lowercase();
    let is_word = name.chars().all(|letter| letter.is_alphanumeric() || "-_".contains(letter));
    if !is_word || !(1..=MAX_LAYER_NAME_CHARS).contains(&name.chars().count()) {
        return Err(BindingError::InvalidLayerName(text.to_owned()));
    }
    Ok(name)
}

/// Parses a key, a chord, or several of them with spaces between.
pub(super) fn parse_chords(text: &str) -> Result<Vec<Chord>, BindingError> {
    let joined = text.split('+').map(str::trim).collect::<Vec<_>>().join("+");
    let chords = joined.split_whitespace().map(str::parse).collect::<Result<Vec<Chord>, _>>();
    let chords = chords.map_err(BindingError::Chord)?;
    if chords.iter().map(|chord| chord.keys().len()).sum::<usize>() > MAX_TAPPED_KEYS {
        return Err(BindingError::TooManyTaps);
    }
    Ok(chords)
}
