//! Every link leads somewhere, and every page can be reached.

use std::fs;
use std::path::Path;

use super::page::{Page, files, root};

/// The anchor that GitHub makes of a title.
fn anchor(title: &str) -> String {
    let kept = title.chars().filter(|it| it.is_alphanumeric() || " -_".contains(*it));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

fn leads_somewhere(from: &Path, link: &str) -> bool {
    let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { from.to_owned() } else { from.with_file_name(file) };
    let has_anchor =
        || Page::read(target.clone()).sections.iter().any(|it| anchor(&it.title) == wanted);
    target.exists() && (wanted.is_empty() || has_anchor())
}

/// Links to the web are not fetched, so that the tests need no network.
#[test]
fn every_link_within_the_project_leads_to_a_file_and_a_heading() {
    let (mut checked, mut broken) = (0, Vec::new());
    for Page { path, links, .. } in Page::all() {
        for link in links.iter().filter(|link| !link.starts_with("https://")) {
            checked += 1;
            broken.extend(
                (!leads_somewhere(&path, link)).then(|| format!("{}: {link}", path.display())),
            );
        }
    }
    assert!(broken.is_empty() && checked > 500, "of {checked}: {broken:#?}");
}

#[test]
fn a_missing_file_or_heading_is_noticed() {
    let readme = root().join("README.md");
    let found = ["#limits", "#limit", "docs/glossary.md#glossary", "docs/words.md"];
    assert_eq!(found.map(|link| leads_somewhere(&readme, link)), [true, false, true, false]);
}

#[test]
fn the_index_lists_every_page() {
    let index = Page::read(root().join("docs/README.md"));
    let docs = root().join("docs");
    for page in Page::all().iter().filter(|page| page.path != index.path) {
        if let Ok(name) = page.path.strip_prefix(&docs) {
            assert!(index.links.iter().any(|link| Path::new(link) == name), "{}", name.display());
        }
    }
}

#[test]
fn every_page_that_a_message_or_a_comment_names_exists() {
    let is_gap = |character: char| !(character.is_alphanumeric() || "/-_.".contains(character));
    let is_ours = |path: &Path| {
        // The files of earlier releases name the pages that those releases had.
        let is_old = |release| path.starts_with(root().join("tests/compatibility").join(release));
        !is_old("0.1.0") && !is_old("e5597a3") && !path.ends_with(file!())
    };
    let mut checked = 0;
    for path in files().iter().filter(|path| is_ours(path)) {
        let Ok(text) = fs::read_to_string(path) else { continue };
        let names = text.split(is_gap).filter_map(|word| Some(&word[word.find("docs/")?..]));
        for name in
            names.map(|name| name.trim_end_matches('.')).filter(|name| name.ends_with(".md"))
        {
            assert!(root().join(name).exists(), "{}: {name}", path.display());
            checked += 1;
        }
    }
    assert!(checked > 30, "{checked}");
}
