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

/// Makes one entry of `TABLES` from the files in `data/layouts`.
macro_rules! tables {
    ($name:literal) => {
        ($name, tables!($name, ".tsv"), None)
    };
    ($name:literal, dead) => {
        ($name, tables!($name, ".tsv"), Some(tables!($name, ".dead.tsv")))
    };
    ($name:literal, $suffix:literal) => {
        include_str!(concat!("../../../data/layouts/", $name, $suffix))
    };
}

/// Each layout's name, its table of keys, and its table of dead-key pairs if it has one.
const TABLES: &[(&str, &str, Option<&str>)] = &[
    tables!("cz", dead),
    tables!("da", dead),
    tables!("de", dead),
    tables!("de-ch", dead),
    tables!("el", dead),
    tables!("en-gb"),
    tables!("en-us"),
    tables!("en-us-colemak", dead),
    tables!("en-us-dvorak"),
    tables!("en-us-intl", dead),
    tables!("es", dead),
    tables!("es-419", dead),
    tables!("et", dead),
    tables!("fi", dead),
    tables!("fr", dead),
    tables!("fr-be", dead),
    tables!("fr-ca", dead),
    tables!("fr-ch", dead),
    tables!("hr", dead),
    tables!("hu", dead),
    tables!("is", dead),
    tables!("it"),
    tables!("ja"),
    tables!("lt"),
    tables!("lv", dead),
    tables!("nl", dead),
    tables!("no", dead),
    tables!("pl", dead),
    tables!("pt", dead),
    tables!("pt-br", dead),
    tables!("ro", dead),
    tables!("ru"),
    tables!("sk", dead),
    tables!("sl", dead),
    tables!("sv", dead),
    tables!("tr", dead),
    tables!("uk"),
];

impl Layout {
    /// The names of the built-in layouts, in alphabetical order.
    pub fn built_in_names<'a>() -> impl Iterator<Item = &'a str> {
        TABLES.iter().map(|&(name, ..)| name)
    }

    /// Finds a built-in layout by name. Each is parsed when it is first used.
    pub fn built_in(name: &str) -> Option<&'static Self> {
        static LAYOUTS: [OnceLock<Layout>; TABLES.len()] = [const { OnceLock::new() }; _];
        let index = Self::built_in_names().position(|known| known.eq_ignore_ascii_case(name))?;
        let (name, keys, pairs) = TABLES[index];
        Some(LAYOUTS[index].get_or_init(|| {
            Self::parse(name, keys)
                .and_then(|layout| pairs.into_iter().try_fold(layout, Self::with_dead_key_pairs))
                .and_then(|layout| layout.with_second_choices(tables!("second-choice", ".tsv")))
                .expect("a test reads every built-in layout")
        }))
    }
}

/// Each layout with its other names: the codes of DOS's KEYB, of countries and of XKB, and words.
const OTHER_NAMES: &[(&str, &str)] = &[
    ("cz", "cs czech"),
    ("da", "dk danish"),
    ("de", "gr at german deutsch qwertz"),
    ("de-ch", "sg ch swiss"),
    ("el", "gk greek"),
    ("en-gb", "gb en-uk british"),
    ("en-us", "us en english american qwerty"),
    ("en-us-colemak", "colemak"),
    ("en-us-dvorak", "dvorak"),
    ("es", "sp spanish"),
    ("es-419", "la latam es-mx"),
    ("et", "ee"),
    ("fi", "su finnish"),
    ("fr", "french azerty"),
    ("fr-be", "be nl-be belgian"),
    ("fr-ca", "cf ca"),
    ("fr-ch", "sf"),
    ("it", "italian"),
    ("ja", "jp japanese"),
    ("no", "nb nn norwegian"),
    ("pt", "po portuguese"),
    ("pt-br", "br"),
    ("sl", "si"),
    ("sv", "se swedish"),
    ("uk", "ua ukrainian"),
];

/// The layout that someone means by a misspelt name, or by a name from DOS, Linux or Windows.
fn suggest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    // A locale such as `de_DE.UTF-8` becomes `de-de`.
    let name = name.split('.').next().unwrap_or_default().to_lowercase().replace('_', "-");
    let find = |name: &str| {
        let other = OTHER_NAMES.iter().find(|(_, others)| others.split(' ').any(|it| it == name));
        known.iter().copied().find(|&it| it == other.map_or(name, |&(layout, _)| layout))
    };
    // A short name is not taken for a typo. Any two letters are one edit from another country's layout.
    let misspelt = || nearest(&name, known.iter().copied()).filter(|_| name.len() > 5);
    find(&name).or_else(misspelt).or_else(|| find(name.split('-').next()?))
}
