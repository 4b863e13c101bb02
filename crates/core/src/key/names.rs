//! The names that people write for keys and chords, and the numbers that Linux gives keys.

use alloc::boxed::Box;
use alloc::string::{String, ToString};
use alloc::vec;
use alloc::vec::Vec;
use core::cmp::Ordering;
use core::fmt;
use core::str::FromStr;

use once_cell::race::OnceBox;

use super::{Column, Key};
use crate::words::{nearest, quoted};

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

/// Every accepted name. If two keys share a name, it means the one that comes first here.
fn names() -> impl Iterator<Item = (&'static str, Key)> {
    let evdev = || Key::ALL.iter().map(|&key| (key.table_cell(Column::EvdevName), key));
    let w3c = Key::ALL.iter().map(|&key| (key.name(), key));
    let everyday =
        EVERYDAY.iter().flat_map(|&(key, names)| names.iter().map(move |&name| (name, key)));
    w3c.chain(everyday)
        .chain(evdev().filter(|&(name, _)| name != "-"))
        .chain(evdev().filter_map(|(name, key)| Some((name.strip_prefix("KEY_")?, key))))
}

impl Key {
    pub fn evdev_code(self) -> Option<u16> {
        self.table_cell(Column::EvdevCode).parse().ok()
    }

    pub fn from_evdev_code(code: u16) -> Option<Key> {
        static BY_CODE: OnceBox<Vec<Option<Key>>> = OnceBox::new();
        let by_code = BY_CODE.get_or_init(|| {
            let codes = || Key::ALL.iter().filter_map(|&key| Some((key.evdev_code()?, key)));
            let highest = codes().map(|(code, _)| code).max().unwrap_or(0);
            let mut by_code = vec![None; usize::from(highest) + 1];
            for (code, key) in codes() {
                // Backslash and IntlHash share a code, which means the first of them.
                by_code[usize::from(code)].get_or_insert(key);
            }
            Box::new(by_code)
        });
        *by_code.get(usize::from(code))?
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct UnknownKey(String);

impl fmt::Display for UnknownKey {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "no key is named {}", quoted(&self.0))?;
        if let Some(chord) = chord_for_sign(&self.0) {
            return write!(formatter, "; on a US keyboard that is \"{chord}\"");
        }
        let is_word = self.0.chars().nth(1).is_some();
        match nearest(&self.0, names().map(|(name, _)| name)).filter(|_| is_word) {
            Some(name) => write!(formatter, "; did you mean \"{name}\"?"),
            None => write!(formatter, "; names are like KeyA, Enter, F1, ctrl or KEY_ESC"),
        }
    }
}

/// The chord that types a sign on a US keyboard, such as `shift+5` for `%`.
fn chord_for_sign(sign: &str) -> Option<String> {
    #[rustfmt::skip]
    const KEYS: [(&str, &str); 21] = [
        ("1!", "1"), ("2@", "2"), ("3#", "3"), ("4$", "4"), ("5%", "5"), ("6^", "6"), ("7&", "7"),
        ("8*", "8"), ("9(", "9"), ("0)", "0"), ("-_", "Minus"), ("=+", "Equal"),
        ("[{", "BracketLeft"), ("]}", "BracketRight"), ("\\|", "Backslash"), (";:", "Semicolon"),
        ("'\"", "Quote"), ("`~", "Backquote"), (",<", "Comma"), (".>", "Period"), ("/?", "Slash"),
    ];
    let sign: char = sign.parse().ok()?;
    let (shifted, key) =
        KEYS.iter().find_map(|(signs, key)| Some((signs.find(sign)? == 1, key)))?;
    Some(alloc::format!("{}{key}", if shifted { "shift+" } else { "" }))
}

impl FromStr for Key {
    type Err = UnknownKey;

    fn from_str(name: &str) -> Result<Self, UnknownKey> {
        static BY_NAME: OnceBox<Vec<(&str, Key)>> = OnceBox::new();
        let by_name = BY_NAME.get_or_init(|| {
            let mut by_name: Vec<_> = names().collect();
            // The sort is stable, so `dedup_by` keeps the first key of a shared name.
            by_name.sort_by(|a, b| compare_ignoring_case(a.0, b.0));
            by_name.dedup_by(|a, b| a.0.eq_ignore_ascii_case(b.0));
            Box::new(by_name)
        });
        let name = name.trim();
        match by_name.binary_search_by(|&(known, _)| compare_ignoring_case(known, name)) {
            Ok(index) => Ok(by_name[index].1),
            Err(_) => Err(UnknownKey(name.into())),
        }
    }
}

fn compare_ignoring_case(a: &str, b: &str) -> Ordering {
    let lowercase = |byte: u8| byte.to_ascii_lowercase();
    a.bytes().map(lowercase).cmp(b.bytes().map(lowercase))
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
    fn every_name_finds_the_first_key_that_has_it() {
        for (name, _) in names() {
            let (_, first) = names().find(|(other, _)| other.eq_ignore_ascii_case(name)).unwrap();
            assert_eq!(name.to_uppercase().parse(), Ok(first));
        }
        for &key in Key::ALL {
            assert_eq!(key.name().to_uppercase().parse(), Ok(key));
        }
    }

    #[test]
    fn every_evdev_code_finds_the_first_key_that_has_it() {
        for code in (0..1000).chain([u16::MAX]) {
            let first = Key::ALL.iter().copied().find(|key| key.evdev_code() == Some(code));
            assert_eq!(Key::from_evdev_code(code), first);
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
        for (sign, end) in
            [("%", "\"shift+5\""), ("(", "\"shift+9\""), ("/", "\"Slash\""), ("ä", "KEY_ESC")]
        {
            let error = sign.parse::<Key>().unwrap_err().to_string();
            assert!(error.ends_with(end), "{error}");
        }
    }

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
