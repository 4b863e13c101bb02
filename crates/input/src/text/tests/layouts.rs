//! The built-in layouts.

use super::*;

#[test]
fn every_table_is_built_in_and_reaches_printable_ascii() {
    let index = include_str!("../../../data/layouts/index.tsv").lines().skip(1);
    let mut listed: Vec<_> = index.filter_map(|row| row.split('\t').next()).collect();
    listed.sort_unstable();
    assert_eq!(Layout::built_in_names().collect::<Vec<_>>(), listed);
    assert_eq!(listed.len(), 37);

    let ascii: String = (' '..='~').collect();
    let lacks_ascii = |name: &&str| settings().plan(&in_layout(name, &ascii)).is_err();
    assert_eq!(
        listed.into_iter().filter(lacks_ascii).collect::<Vec<_>>(),
        ["el", "it", "ru", "uk"]
    );
}

#[test]
fn every_character_of_every_table_can_be_planned() {
    for name in Layout::built_in_names() {
        let layout = Layout::built_in(name).unwrap();
        let on_keys = layout.symbols().filter_map(|(_, _, symbol)| match symbol {
            Symbol::Character(character) => Some(character),
            Symbol::Dead(_) => None,
        });
        let text: String = on_keys.chain(layout.pairs().map(|(.., result)| result)).collect();
        assert_eq!(settings().plan(&in_layout(name, &text)).err(), None, "{name}");
    }
}
