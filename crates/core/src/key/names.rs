//! Keys and chords as people write them, and as Linux numbers them.

use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use super::Key;
use crate::words::{nearest, quoted};

const EVDEV_NAME_COLUMN: usize = 2;
const EVDEV_CODE_COLUMN: usize = 3;

/// Everyday names that are neither a W3C name nor an evdev name without its `KEY_`.
const EVERYDAY: &[(Key, &[&str])] = &[
    (Key::ControlLeft, &["ctrl", "control", "lctrl"]),
    (Key::ControlRight, &["rctrl"]),
    (Key::ShiftLeft, &["shift", "lshift"]),
    (Key::ShiftRight, &["rshift"]),
    (Key::AltLeft, &["alt", "lalt"]),
    (Key::AltRight, &["altgr", "ralt"]),
    (Key::MetaLeft, &["meta", "win", "windows", "super", "cmd"]),
    (Key::ContextMenu, &["menu"]),
    (Key::Enter, &["return"]),
    (Key::Delete, &["del"]),
    (Key::Insert, &["ins"]),
    (Key::Backspace, &["bs"]),
    (Key::Space, &["spacebar"]),
    (Key::PageUp, &["pgup"]),
    (Key::PageDown, &["pgdn"]),
    (Key::CapsLock, &["caps"]),
    (Key::PrintScreen, &["print", "prtsc"]),
    (Key::Pause, &["break"]),
];

/// Every accepted name; where two keys share one, the earlier has it.
fn names() -> impl Iterator<Item = (&'static str, Key)> {
    let evdev = || Key::ALL.iter().map(|&key| (key.table_row()[EVDEV_NAME_COLUMN], key));
    let w3c = Key::ALL.iter().map(|&key| (key.name(), key));
    let everyday =
        EVERYDAY.iter().flat_map(|&(key, names)| names.iter().map(move |&name| (name, key)));
    w3c.chain(everyday)
        .chain(evdev().filter(|&(name, _)| name != "-"))
        .chain(evdev().filter_map(|(name, key)| Some((name.strip_prefix("KEY_")?, key))))
}

impl Key {
    pub fn evdev_code(self) -> Option<u16> {
        self.table_row()[EVDEV_CODE_COLUMN].parse().ok()
    }

    pub fn from_evdev_code(code: u16) -> Option<Key> {
        // In reverse, so that Backslash keeps the code that it shares with IntlHash.
        static BY_CODE: LazyLock<HashMap<u16, Key>> = LazyLock::new(|| {
            Key::ALL.iter().rev().filter_map(|&key| Some((key.evdev_code()?, key))).collect()
        });
        BY_CODE.get(&code).copied()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct UnknownKey(String);

impl fmt::Display for UnknownKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "no key is named {}", quoted(&self.0))?;
        match nearest(&self.0, names().map(|(name, _)| name)) {
            Some(name) => write!(formatter, "; did you mean \"{name}\"?"),
            None => write!(formatter, "; names are like KeyA, Enter, F1, ctrl or KEY_ESC"),
        }
    }
}

impl FromStr for Key {
    type Err = UnknownKey;

    fn from_str(name: &str) -> Result<Self, UnknownKey> {
        static BY_NAME: LazyLock<HashMap<String, Key>> = LazyLock::new(|| {
            let mut map = HashMap::new();
            for (name, key) in names() {
                map.entry(name.to_ascii_lowercase()).or_insert(key);
            }
            map
        });
        let name = name.trim();
        BY_NAME.get(&name.to_ascii_lowercase()).copied().ok_or_else(|| UnknownKey(name.to_owned()))
    }
}

impl TryFrom<String> for Key {
    type Error = UnknownKey;

    fn try_from(name: String) -> Result<Self, UnknownKey> {
        name.parse()
    }
}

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

impl FromStr for Chord {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut keys = Vec::new();
        for name in text.split('+') {
            if name.trim().is_empty() {
                return Err(format!(
                    "{} lacks a key name; write a chord as ctrl+alt+delete",
                    quoted(text)
                ));
            }
            let key = name.parse().map_err(|error: UnknownKey| error.to_string())?;
            if keys.contains(&key) {
                return Err(format!("{} names {key} twice", quoted(text)));
            }
            if keys.len() == Self::MAX_KEYS {
                return Err(format!("a chord has at most {} keys", Self::MAX_KEYS));
            }
            keys.push(key);
        }
        Ok(Self(keys))
    }
}

impl TryFrom<String> for Chord {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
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
    fn the_enum_follows_the_table() {
        assert_eq!(include_str!("../../data/keys.tsv").lines().count(), Key::COUNT + 1);
        for &key in Key::ALL {
            assert_eq!(key.table_row()[0], key.name());
            assert_eq!(key.name().to_uppercase().parse(), Ok(key));
        }
    }

    #[test]
    fn a_key_has_w3c_evdev_and_everyday_names() {
        for name in ["KeyA", "keya", "KEY_A", "a", " A "] {
            assert_eq!(name.parse(), Ok(Key::KeyA));
        }
        assert_eq!("esc".parse(), Ok(Key::Escape));
        assert_eq!("1".parse(), Ok(Key::Digit1));
        assert_eq!("KEY_BACKSLASH".parse(), Ok(Key::Backslash));
        assert_eq!(Key::from_evdev_code(43), Some(Key::Backslash));
    }

    #[test]
    fn a_misspelt_name_gets_a_suggestion() {
        let error = "Entr".parse::<Key>().unwrap_err();
        assert_eq!(error.to_string(), "no key is named \"Entr\"; did you mean \"Enter\"?");
    }

    #[test]
    fn a_chord_keeps_its_order_and_refuses_nonsense() {
        let chord: Chord = "Ctrl + alt+DEL".parse().unwrap();
        assert_eq!(chord.to_string(), "ControlLeft+AltLeft+Delete");
        for (text, cause) in
            [("ctrl+", "lacks a key"), ("a+A", "twice"), ("a+b+c+d+e+f+g+h+i", "at most 8")]
        {
            assert!(text.parse::<Chord>().unwrap_err().contains(cause), "{text}");
        }
    }
}
