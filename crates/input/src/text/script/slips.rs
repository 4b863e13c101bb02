//! Tells a misspelt token from text that merely has angle brackets.

use ps2kbd_core::key::Key;
use ps2kbd_core::words::nearest;

use super::additions::{KEY, REPEAT, WAIT_LED, WAIT_RESET};
use super::packer::{self, SPECIAL_KEYS};

const WAIT: &str = "<wait>, <wait5> for 5 s, or <wait1m30s>";

/// A shorter word is one slip away from too much: `<b>` from `<bs>`, `<h1>` from `<f1>`.
const MIN_SLIP: usize = 3;

/// What was probably meant by the text between two brackets, which is no token.
pub fn suggest(body: &str) -> Option<String> {
    let meant = |token| format!("did you mean <{token}>?");
    let compact = body.replace([' ', '\t', '-', '_'], "");
    let slip = packer::toggle(&compact)
        .and_then(|(name, on)| intended_key(name, if on { "On" } else { "Off" }))
        .or_else(|| intended_key(body.trim(), ""))
        .or_else(|| intended_key(&compact, ""))
        .map(meant)
        .or_else(|| usage(body.trim()).map(|usage| format!("write {usage}")))?;
    Some(format!("there is no such token; {slip}"))
}

/// A token that lacks only its closing bracket.
pub fn unclosed(body: &str) -> Option<String> {
    let body = body.trim_end();
    let is_token = body.len() >= MIN_SLIP
        && (packer::read(body).is_some()
            || super::additions::read(body).is_some_and(|reading| reading.is_ok()));
    is_token.then(|| format!("the token is not closed; did you mean <{body}>?"))
}

/// `suffix` is `On`, `Off` or empty.
fn intended_key(name: &str, suffix: &str) -> Option<String> {
    let special = |name: &str| format!("{name}{suffix}");
    let ours = |name: &str| format!("key {name} {}", suffix.to_lowercase()).trim_end().to_owned();
    let packers_name = |key| SPECIAL_KEYS.iter().find(|row| row.1 == key).map(|row| row.0);
    if name.len() < 2 {
        return None;
    }
    if let Ok(key) = name.parse::<Key>() {
        return Some(packers_name(key).map_or_else(|| ours(key.name()), special));
    }
    if name.contains('+') && name.split('+').all(|part| part.parse::<Key>().is_ok()) {
        return Some(ours(&name.replace(' ', "")));
    }
    let names = SPECIAL_KEYS.iter().map(|row| row.0);
    close_to(name, names).map(special)
}

fn usage(body: &str) -> Option<&'static str> {
    const USAGES: &[(&str, &str)] = &[
        ("wait", WAIT),
        ("waitReset", WAIT_RESET),
        ("waitForReset", WAIT_RESET),
        ("waitLed", WAIT_LED),
        ("waitForLed", WAIT_LED),
        ("repeat", REPEAT),
        ("key", KEY),
    ];
    let (word, rest) =
        body.split_at(body.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(body.len()));
    let found = close_to(word, USAGES.iter().map(|row| row.0))
        .or_else(|| word.to_ascii_lowercase().starts_with("wait").then_some("wait"))?;
    // Alone, these two are likelier to be tags in a text.
    let is_tag = rest.is_empty() && matches!(found, "key" | "repeat");
    USAGES.iter().find(|row| row.0 == found && !is_tag).map(|row| row.1)
}

fn close_to<'a>(word: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    if word.len() < MIN_SLIP || !word.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return None;
    }
    // Two quick tests spare most of the comparisons, of which a long script can need millions.
    let (slips, own) = (word.len() / 3, letters(word));
    let is_plausible = |name: &&str| {
        name.len().abs_diff(word.len()) <= slips
            && (own & !letters(name)).count_ones() as usize <= slips
    };
    nearest(word, names.filter(is_plausible))
}

/// One bit for each ASCII character in the word, whatever its case.
fn letters(word: &str) -> u128 {
    word.bytes().fold(0, |set, byte| set | 1 << (byte.to_ascii_lowercase() & 0x7F))
}
