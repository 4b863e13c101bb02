//! Several keys that are pressed together.

use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::fmt;
use core::str::FromStr;

use super::{Key, UnknownKey};
use crate::words::quoted;

/// Keys that go down in order and up in reverse, written as `ctrl+alt+delete`.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Chord(Vec<Key>);

impl Chord {
    pub const MAX_KEYS: usize = 8;

    pub fn keys(&self) -> &[Key] {
        &self.0
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ChordError {
    #[error("{} lacks a key name; write a chord as ctrl+alt+delete", quoted(.chord))]
    MissingName { chord: String },
    #[error(transparent)]
    UnknownKey(#[from] UnknownKey),
    #[error("{} names {key} twice", quoted(.chord))]
    DuplicateKey { chord: String, key: Key },
    #[error("a chord has at most {} keys", Chord::MAX_KEYS)]
    TooManyKeys,
}

impl FromStr for Chord {
    type Err = ChordError;

    fn from_str(text: &str) -> Result<Self, ChordError> {
        let mut keys = Vec::new();
        for name in text.split('+') {
            if name.trim().is_empty() {
                return Err(ChordError::MissingName { chord: text.into() });
            }
            let key = name.parse()?;
            if keys.contains(&key) {
                return Err(ChordError::DuplicateKey { chord: text.into(), key });
            }
            if keys.len() == Self::MAX_KEYS {
                return Err(ChordError::TooManyKeys);
            }
            keys.push(key);
        }
        Ok(Self(keys))
    }
}

impl TryFrom<String> for Chord {
    type Error = ChordError;

    fn try_from(text: String) -> Result<Self, ChordError> {
        text.parse()
    }
}

impl From<Chord> for String {
    fn from(chord: Chord) -> String {
        chord.to_string()
    }
}

impl fmt::Display for Chord {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let names: Vec<_> = self.0.iter().map(|key| key.name()).collect();
        formatter.pad(&names.join("+"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chord_keeps_its_order() {
        let chord: Chord = "Ctrl + alt+DEL".parse().unwrap();
        assert_eq!(chord.to_string(), "ControlLeft+AltLeft+Delete");
    }

    #[test]
    fn a_wrong_chord_is_refused_with_its_cause() {
        for (text, message) in [
            ("ctrl+", "\"ctrl+\" lacks a key name; write a chord as ctrl+alt+delete"),
            ("ctrl+Entr", "no key is named \"Entr\"; did you mean \"Enter\"?"),
            ("a+A", "\"a+A\" names KeyA twice"),
            ("a+b+c+d+e+f+g+h+i", "a chord has at most 8 keys"),
        ] {
            assert_eq!(text.parse::<Chord>().unwrap_err().to_string(), message);
        }
    }
}
