//! What one physical key does, and how a configuration file names that.

use std::str::FromStr;
use std::sync::LazyLock;

use ps2kbd_core::key::{Chord, ChordError, Key};
use ps2kbd_core::words::{nearest, quoted};

const LAYER_PREFIX: &str = "layer:";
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
    fn from_chords(chords: Vec<Chord>) -> Self {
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
fn parse_chords(text: &str) -> Result<Vec<Chord>, BindingError> {
    let joined = text.split('+').map(str::trim).collect::<Vec<_>>().join("+");
    let chords = joined.split_whitespace().map(str::parse).collect::<Result<Vec<Chord>, _>>();
    let chords = chords.map_err(BindingError::Chord)?;
    if chords.iter().map(|chord| chord.keys().len()).sum::<usize>() > MAX_TAPPED_KEYS {
        return Err(BindingError::TooManyTaps);
    }
    Ok(chords)
}

/// A key action with its name, such as `KeyA`, `ctrl+c` or `MacroCopy`.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Binding {
    name: String,
    action: KeyAction,
}

impl Binding {
    /// The binding's canonical name: `a`, `KEY_A` and `keya` all give `KeyA`.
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

/// The Holtek HT82K628A's Fn keypad, which adds the key names `Mini…`.
pub(super) const FN_KEYPAD: &str = include_str!("../../data/ht82k628a-fn.tsv");
/// The Holtek HT82K628A's macro keys, which add the other names of `chip_keys`.
const MACROS: &str = include_str!("../../data/ht82k628a-macros.tsv");

/// The rows of one of the chip's tables, without its header. A `-` becomes an empty cell.
pub(super) fn rows(table: &'static str) -> impl Iterator<Item = Vec<&'static str>> {
    let cell = |text| if text == "-" { "" } else { text };
    table.lines().skip(1).map(move |row| row.split('\t').map(cell).collect())
}

/// The keys that only the HT82K628A has: `Fn`, `Mini…`, `Macro…`, `Numpad00` and `Numpad000`. They
/// have no scan codes of their own, so only a key map can name them.
fn chip_keys() -> &'static [(&'static str, KeyAction)] {
    static KEYS: LazyLock<Vec<(&str, KeyAction)>> = LazyLock::new(|| {
        let action = |keys: &str| {
            KeyAction::from_chords(parse_chords(keys).expect("the chip's tables name known keys"))
        };
        let minis =
            rows(FN_KEYPAD).filter(|row| row[0] != row[1]).map(|row| (row[0], action(row[1])));
        let macros = rows(MACROS).map(|row| match row[1] {
            "chord" => (row[0], action(&row[2].replace(' ', "+"))),
            _ => (row[0], action(row[2])),
        });
        minis.chain(macros).chain([("Fn", KeyAction::Layer(FN_LAYER.into()))]).collect()
    });
    &KEYS
}
