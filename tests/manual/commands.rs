//! The reference has each command and each flag that `--help` shows, and no others.

use std::collections::BTreeSet;

use super::page::{Page, root};
use crate::harness::{ps2kbd, run};

fn help(command: &str) -> String {
    run(ps2kbd().args(command.split_whitespace().skip(1)).arg("-h")).exits(0).stdout
}

fn flags(help: &str) -> BTreeSet<&str> {
    // A wrapped description is indented further, and may begin with a flag's name too.
    let options =
        help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      -"));
    options.filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--"))).collect()
}

/// This command, and all below it.
fn with_subcommands(command: String) -> Vec<String> {
    let help = help(&command);
    let listed = help.lines().skip_while(|&line| line != "Commands:").skip(1);
    let names = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let names =
        names.filter_map(|line| line.split_whitespace().next()).filter(|&name| name != "help");
    let below = names.flat_map(|name| with_subcommands(format!("{command} {name}")));
    below.chain([command.clone()]).collect()
}

#[test]
fn the_reference_has_every_command_with_every_flag() {
    let page = Page::read(root().join("docs/reference/commands.md"));
    let global = page.code_words(|title| title == "Global options").unwrap();
    let (commands, mut missing) = (with_subcommands("ps2kbd".to_owned()), Vec::new());
    for command in &commands {
        let title = if command == "ps2kbd" { "Global options" } else { command };
        let own = page.code_words(|it| it == title).unwrap_or_else(|| panic!("no {command}"));
        let help = help(command);
        let unlisted =
            flags(&help).into_iter().filter(|it| !own.contains(it) && !global.contains(it));
        missing.extend(unlisted.map(|flag| format!("{command} {flag}")));
    }
    assert!(missing.is_empty() && commands.len() > 30, "{missing:#?} in {commands:?}");
    assert!(flags(&help("ps2kbd trace")).contains("--vcd"));
}

#[test]
fn every_command_of_the_reference_exists() {
    let page = Page::read(root().join("docs/reference/commands.md"));
    for section in page.sections.iter().filter(|section| section.title.starts_with("ps2kbd ")) {
        assert!(
            help(&section.title).contains(&format!("Usage: {}", section.title)),
            "{}",
            section.title
        );
    }
}
