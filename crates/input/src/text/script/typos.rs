//! Tells ordinary text in brackets from a misspelt token, and from a token of another tool. Typed
//! as text, either would put brackets on the PC.

use ps2kbd_core::key::Key;
use ps2kbd_core::words::nearest;

use super::token::{
    KEY_USAGE, REPEAT_USAGE, SPECIAL_KEYS, TokenError, WAIT_LED_USAGE, WAIT_RESET_USAGE,
    packers_name, parse_own, parse_packers, split_on_off,
};

const WAIT_USAGE: &str = "<wait>, <wait5> for 5 s, or <wait1m30s>";

/// A shorter word is never taken for a typo, because too many are one edit away from a token: `<b>`
/// from `<bs>`, `<h1>` from `<f1>`.
const MIN_TYPO_BYTES: usize = 3;

/// Takes bracketed text that is not a token. Returns an error if it was probably meant as one.
pub fn find_misspelling(body: &str) -> Option<TokenError> {
    let compact = body.replace([' ', '\t', '-', '_'], "");
    split_on_off(&compact)
        .and_then(|(name, on)| intended_key(name, if on { "On" } else { "Off" }))
        .or_else(|| intended_key(body.trim(), ""))
        .or_else(|| intended_key(&compact, ""))
        .map(TokenError::Misspelt)
        .or_else(|| usage(body.trim()).map(TokenError::Malformed))
}

/// Returns an error if the text is a token that lacks only its closing bracket.
pub fn find_unclosed(body: &str) -> Option<TokenError> {
    let body = body.trim_end();
    let is_token = body.len() >= MIN_TYPO_BYTES
        && (parse_packers(body).is_some() || parse_own(body).is_some_and(|parsed| parsed.is_ok()));
    is_token.then(|| TokenError::Unclosed(body.to_owned()))
}

/// The token that taps this key, without its brackets.
fn token_for_key(key: Key) -> String {
    packers_name(key).map_or_else(|| format!("key {key}"), str::to_owned)
}

/// The token for the key that `name` probably means. `suffix` is `On`, `Off` or empty.
fn intended_key(name: &str, suffix: &str) -> Option<String> {
    let packer_token = |name: &str| format!("{name}{suffix}");
    let key_token =
        |name: &str| format!("key {name} {}", suffix.to_lowercase()).trim_end().to_owned();
    if name.len() < 2 {
        return None;
    }
    if let Ok(key) = name.parse::<Key>() {
        return Some(packers_name(key).map_or_else(|| key_token(key.name()), packer_token));
    }
    if name.contains('+') && name.split('+').all(|part| part.parse::<Key>().is_ok()) {
        return Some(key_token(&name.replace(' ', "")));
    }
    let names = SPECIAL_KEYS.iter().map(|row| row.0);
    nearest_name(name, names).map(packer_token)
}

/// The usage of the token whose name the text begins with, or nearly so.
fn usage(body: &str) -> Option<&'static str> {
    const USAGES: &[(&str, &str)] = &[
        ("wait", WAIT_USAGE),
        ("waitReset", WAIT_RESET_USAGE),
        ("waitForReset", WAIT_RESET_USAGE),
        ("waitLed", WAIT_LED_USAGE),
        ("waitForLed", WAIT_LED_USAGE),
        ("repeat", REPEAT_USAGE),
        ("key", KEY_USAGE),
    ];
    let (word, rest) =
        body.split_at(body.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(body.len()));
    let found = nearest_name(word, USAGES.iter().map(|row| row.0))
        .or_else(|| word.to_ascii_lowercase().starts_with("wait").then_some("wait"))?;
    // Without arguments, `<key>` and `<repeat>` are more likely to be XML tags.
    let is_tag = rest.is_empty() && matches!(found, "key" | "repeat");
    USAGES.iter().find(|row| row.0 == found && !is_tag).map(|row| row.1)
}

/// The name that `word` is a typo of, if there is one.
fn nearest_name<'a>(word: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    if word.len() < MIN_TYPO_BYTES || !word.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return None;
    }
    // A long script can need millions of comparisons, so two cheap tests rule out most names first.
    let (max_edits, word_letters) = (word.len() / 3, letter_set(word));
    let is_plausible = |name: &&str| {
        name.len().abs_diff(word.len()) <= max_edits
            && (word_letters & !letter_set(name)).count_ones() as usize <= max_edits
    };
    nearest(word, names.filter(is_plausible))
}

/// One bit for each ASCII character in the word, whatever its case.
fn letter_set(word: &str) -> u128 {
    word.bytes().fold(0, |set, byte| set | 1 << (byte.to_ascii_lowercase() & 0x7F))
}

/// The modifiers as other tools name them. The first match is used, so `altgr` comes before `alt`.
const MODIFIERS: [&str; 9] =
    ["control", "ctrl", "altgr", "alt", "shift", "windows", "win", "super", "cmd"];

/// The keys that other tools name in braces. Words such as `print` and `return` are left out,
/// because programs have those in braces too.
#[rustfmt::skip]
const BRACED_KEYS: [&str; 32] = [
    "enter", "tab", "esc", "escape", "space", "bs", "backspace", "del", "delete", "ins", "insert",
    "home", "end", "pgup", "pgdn", "pageup", "pagedown", "up", "down", "left", "right", "capslock",
    "numlock", "scrolllock", "ctrl", "lctrl", "rctrl", "alt", "lalt", "shift", "lshift", "rshift",
];
/// The limit on a key's name in braces. Anything longer is text.
const MAX_BRACED_BYTES: usize = 24;

/// Reads a key as AutoHotkey, SendKeys and KeePass write it, such as `{Tab}`, `{Down 3}`,
/// `{Shift down}` or `{DELAY 500}`. Returns that part of `text`, and the token that means the same.
pub fn braced_key(text: &str) -> Option<(&str, String)> {
    let end = text.bytes().take(MAX_BRACED_BYTES).position(|byte| byte == b'}')?;
    let body = text.get(1..end)?.to_ascii_lowercase();
    let (name, argument) = body.split_once(' ').unwrap_or((&body, ""));
    let is_numbered = name.starts_with("numpad") || name.trim_end_matches(char::is_numeric) == "f";
    let key = name
        .parse::<Key>()
        .ok()
        .filter(|_| BRACED_KEYS.contains(&name) || (is_numbered && name != "f"));
    let token = match (key, argument) {
        (None, _) => {
            format!("<{}>", wait(&body).or_else(|| chord(&body).filter(|_| body.contains('+')))?)
        }
        (Some(key), "") => format!("<{}>", token_for_key(key)),
        (Some(key), "down") => format!("<key {key} on>"),
        (Some(key), "up") => format!("<key {key} off>"),
        (Some(key), count) => {
            count.parse::<u16>().ok()?;
            format!("<{}> once for each press", token_for_key(key))
        }
    };
    Some((&text[..=end], token))
}

/// Takes bracketed text that is not a token. Returns an error if another tool might take it for one.
pub fn find_other_tools_token(body: &str) -> Option<TokenError> {
    let body = body.trim().to_ascii_lowercase();
    (wait(&body).or_else(|| chord(&body)).map(TokenError::FromOtherTool))
        .or_else(|| counted_key(&body).map(TokenError::Counted))
}

/// Our token for another tool's wait. `sleep` and `pause` count seconds, and `delay` milliseconds.
fn wait(body: &str) -> Option<String> {
    let (rest, unit) = [("sleep", ""), ("pause", ""), ("delay", "ms")]
        .into_iter()
        .find_map(|(word, unit)| Some((body.strip_prefix(word)?, unit)))?;
    let time = rest.trim_matches([' ', ':', '=', '(', ')']);
    let (number, own_unit) = time.split_at(time.find(char::is_alphabetic).unwrap_or(time.len()));
    let number: f64 = number.trim().parse().ok()?;
    let unit = match own_unit {
        "" if unit.is_empty() && number.fract() != 0.0 => "s",
        "" => unit,
        "ms" | "s" | "m" | "h" => own_unit,
        _ => return None,
    };
    Some(format!("wait{number}{unit}"))
}

/// Our token for a chord such as `ctrl-c`, `Ctrl Alt Del`, `CtrlAltDel` or Vim's `C-c`.
fn chord(body: &str) -> Option<String> {
    const SEPARATORS: [char; 4] = ['-', '_', '+', ' '];
    let (mut rest, mut keys) = (body, Vec::new());
    while let Some(name) = MODIFIERS.into_iter().find(|name| rest.starts_with(name)) {
        rest = rest[name.len()..].trim_start_matches(SEPARATORS);
        keys.push(name);
    }
    if let (true, Some(key)) = (keys.is_empty(), body.strip_prefix("c-")) {
        (keys, rest) = (vec!["ctrl"], key);
    }
    // Without a separator, a word such as `alto` or `wind` is no chord.
    let is_word = rest.len() == 1 && !body.contains(SEPARATORS) && keys != ["ctrl"];
    let is_chord = !keys.is_empty() && !is_word && rest.parse::<Key>().is_ok();
    is_chord.then(|| format!("key {}+{rest}", keys.join("+")))
}

/// Our token for the key in `tab*5`, `tab x5`, `tab 5` or `5*tab`.
fn counted_key(body: &str) -> Option<String> {
    let is_count = |it: &str| it.trim().trim_start_matches('x').parse::<u16>().is_ok();
    let (first, second) = body.split_once('*').or_else(|| body.split_once(' '))?;
    let name = if is_count(second) { first } else { is_count(first).then_some(second)? }.trim();
    name.parse().ok().filter(|_| name.len() > 1).map(token_for_key)
}
