//! The layouts in `data/layouts`. Each is parsed when it is first used.

use std::sync::OnceLock;

use super::Layout;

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
    /// In alphabetical order.
    pub fn built_in_names<'a>() -> impl Iterator<Item = &'a str> {
        TABLES.iter().map(|&(name, ..)| name)
    }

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
