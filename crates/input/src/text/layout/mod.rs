//! Keyboard layouts: the built-in ones, the user's own, and how a name finds one of them.

pub(super) mod fallback;
pub(super) mod reverse;
mod table;

use std::sync::OnceLock;

pub use fallback::{AltCodes, KEYPAD_DIGITS};
use ps2kbd_core::words::{nearest, quoted};
pub use table::{Layout, LayoutError, ShiftLevel, Symbol};

/// The built-in layouts and the user's own.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layouts {
    pub custom: Vec<Layout>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "no layout is named {};{} There are: {}",
    quoted(.name),
    .nearest.as_ref().map(|name| format!(" did you mean \"{name}\"?")).unwrap_or_default(),
    .known.join(" ")
)]
pub struct UnknownLayout {
    name: String,
    nearest: Option<String>,
    known: Vec<String>,
}

impl Layouts {
    /// Finds a layout by name. A user's layout overrides a built-in one of the same name.
    pub fn find(&self, name: &str) -> Result<&Layout, UnknownLayout> {
        let name = name.trim();
        let custom = self.custom.iter().find(|layout| layout.name() == name.to_lowercase());
        custom.or_else(|| Layout::built_in(name)).ok_or_else(|| UnknownLayout {
            name: name.to_owned(),
            nearest: suggest(name, &self.names()).map(str::to_owned),
            known: self.names().into_iter().map(str::to_owned).collect(),
        })
    }

    /// The names of all layouts, in alphabetical order.
    pub fn names(&self) -> Vec<&str> {
        let mut names: Vec<_> =
            Layout::built_in_names().chain(self.custom.iter().map(Layout::name)).collect();
        names.sort_unstable();
        names.dedup();
        names
    }
}

/// A layout in `data/layouts`.
struct BuiltIn {
    name: &'static str,
    /// What else people call it: the codes of DOS's KEYB, of countries and of XKB, and plain words.
    other_names: &'static str,
    keys: &'static str,
    dead_key_pairs: Option<&'static str>,
}

/// Makes a `BuiltIn` from its name and its other names. `dead` says that it has `NAME.dead.tsv`.
macro_rules! built_in {
    ($name:literal, $others:literal, dead) => {
        BuiltIn {
            dead_key_pairs: Some(include_str!(concat!(
                "../../../data/layouts/",
                $name,
                ".dead.tsv"
            ))),
            ..built_in!($name, $others)
        }
    };
    ($name:literal, $others:literal) => {
        BuiltIn {
            name: $name,
            other_names: $others,
            keys: include_str!(concat!("../../../data/layouts/", $name, ".tsv")),
            dead_key_pairs: None,
        }
    };
}

const SECOND_CHOICES: &str = include_str!("../../../data/layouts/second-choice.tsv");
const BUILT_IN: &[BuiltIn] = &[
    built_in!("cz", "cs czech", dead),
    built_in!("da", "dk danish", dead),
    built_in!("de", "gr at german deutsch qwertz", dead),
    built_in!("de-ch", "sg ch swiss", dead),
    built_in!("el", "gk greek", dead),
    built_in!("en-gb", "gb en-uk british"),
    built_in!("en-us", "us en english american qwerty"),
    built_in!("en-us-colemak", "colemak", dead),
    built_in!("en-us-dvorak", "dvorak"),
    built_in!("en-us-intl", "", dead),
    built_in!("es", "sp spanish", dead),
    built_in!("es-419", "la latam es-mx", dead),
    built_in!("et", "ee", dead),
    built_in!("fi", "su finnish", dead),
    built_in!("fr", "french azerty", dead),
    built_in!("fr-be", "be nl-be belgian", dead),
    built_in!("fr-ca", "cf ca", dead),
    built_in!("fr-ch", "sf", dead),
    built_in!("hr", "", dead),
    built_in!("hu", "", dead),
    built_in!("is", "", dead),
    built_in!("it", "italian"),
    built_in!("ja", "jp japanese"),
    built_in!("lt", ""),
    built_in!("lv", "", dead),
    built_in!("nl", "", dead),
    built_in!("no", "nb nn norwegian", dead),
    built_in!("pl", "", dead),
    built_in!("pt", "po portuguese", dead),
    built_in!("pt-br", "br", dead),
    built_in!("ro", "", dead),
    built_in!("ru", ""),
    built_in!("sk", "", dead),
    built_in!("sl", "si", dead),
    built_in!("sv", "se swedish", dead),
    built_in!("tr", "", dead),
    built_in!("uk", "ua ukrainian"),
];

impl Layout {
    /// The names of the built-in layouts, in alphabetical order.
    pub fn built_in_names<'a>() -> impl Iterator<Item = &'a str> {
        BUILT_IN.iter().map(|layout| layout.name)
    }

    /// Finds a built-in layout by name. Each is parsed when it is first used.
    pub fn built_in(name: &str) -> Option<&'static Self> {
        static LAYOUTS: [OnceLock<Layout>; BUILT_IN.len()] = [const { OnceLock::new() }; _];
        let index = Self::built_in_names().position(|known| known.eq_ignore_ascii_case(name))?;
        let BuiltIn { name, keys, dead_key_pairs: pairs, .. } = BUILT_IN[index];
        Some(LAYOUTS[index].get_or_init(|| {
            Self::parse(name, keys)
                .and_then(|layout| pairs.into_iter().try_fold(layout, Self::with_dead_key_pairs))
                .and_then(|layout| layout.with_second_choices(SECOND_CHOICES))
                .expect("a test reads every built-in layout")
        }))
    }
}

/// The layout that someone means by a misspelt name, or by a name from DOS, Linux or Windows.
fn suggest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    // A locale such as `de_DE.UTF-8` becomes `de-de`.
    let name = name.split('.').next().unwrap_or_default().to_lowercase().replace('_', "-");
    let find = |name: &str| {
        let other =
            BUILT_IN.iter().find(|it| it.other_names.split_whitespace().any(|it| it == name));
        known.iter().copied().find(|&it| it == other.map_or(name, |layout| layout.name))
    };
    // A short name is not taken for a typo. Any two letters are one edit from another country's
    // layout.
    let misspelt = || nearest(&name, known.iter().copied()).filter(|_| name.len() > 5);
    find(&name).or_else(misspelt).or_else(|| find(name.split('-').next()?))
}
