//! The manual's examples load, and the reference has each key that the program knows.

use std::fs;

use ps2kbd_config::Config;

use super::page::{Page, root};
use crate::harness::{ps2kbd, run};

/// The guide to the architecture shows a table that its reader is about to add.
fn is_for_users(page: &Page) -> bool {
    !page.path.starts_with(root().join("docs/contributing"))
}

#[test]
fn every_example_loads() {
    let folder = tempfile::tempdir().unwrap();
    let (place, file) = (folder.path(), folder.path().join("ps2kbd.toml"));
    fs::create_dir(place.join("macros")).unwrap();
    for name in ["login.txt", "macros/morning.txt", "mqtt.password"] {
        fs::write(place.join(name), "operator<enter>").unwrap();
    }
    let authority = rcgen::generate_simple_self_signed(["the plant".to_owned()]).unwrap();
    fs::write(place.join("ca.pem"), authority.cert.pem()).unwrap();
    fs::copy(root().join("crates/input/data/layouts/en-us.tsv"), place.join("panel.tsv")).unwrap();
    let mut loaded = 0;
    for page in Page::all().iter().filter(|page| is_for_users(page)) {
        for example in &page.toml_examples {
            let text = example.replace("/etc/ps2kbd", place.to_str().unwrap());
            fs::write(&file, format!("state_dir = {place:?}\n{text}")).unwrap();
            let ran = run(ps2kbd().arg("check").arg("--config").arg(&file));
            assert_eq!(
                (ran.code, &*ran.stderr),
                (Some(0), ""),
                "{}\n{example}",
                page.path.display()
            );
            loaded += 1;
        }
    }
    assert!(loaded > 40, "{loaded}");
}

/// The keys of the table under this heading, which the error for an unknown key lists.
fn keys_under(heading: &str) -> Option<Vec<String>> {
    let error = Config::parse(&format!("{heading}\nqqqqqqqqqqqqqqqq = 1")).err()?;
    let (_, keys) = error.message.split_once("the keys here are ")?;
    Some(keys.split(", ").map(str::to_owned).collect())
}

#[test]
fn the_reference_has_every_key_under_its_table() {
    let reference = Page::reference();
    let mut tables =
        vec![("[keyboard.codes]".to_owned(), keys_under("[keyboard.codes.KeyA]").unwrap())];
    let mut names = keys_under("").unwrap();
    names.push("keyboard.behaviour".to_owned());
    for name in names {
        let headings = [format!("[[{name}]]"), format!("[{name}]")];
        let table =
            headings.into_iter().find_map(|heading| Some((heading.clone(), keys_under(&heading)?)));
        tables.push(table.unwrap_or((name, Vec::new())));
    }
    let mut missing = Vec::new();
    for (heading, keys) in &tables {
        let sections =
            reference.iter().filter_map(|page| page.code_words(|it| it.starts_with(heading)));
        let sections: Vec<_> = sections.collect();
        assert!(!sections.is_empty(), "no section is named {heading}");
        let unlisted =
            keys.iter().filter(|key| !sections.iter().any(|words| words.contains(&key.as_str())));
        missing.extend(unlisted.map(|key| format!("{heading} {key}")));
    }
    let count: usize = tables.iter().map(|(_, keys)| keys.len()).sum();
    assert!(missing.is_empty() && count > 120, "of {count}: {missing:#?}");
}
