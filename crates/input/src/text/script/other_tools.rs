//! Tokens that people know from other tools. Typed as text, they would put brackets on the PC.

use ps2kbd_core::key::Key;

use super::error::TokenError;
use super::typos::token_for_key;

/// The longer of two names with the same beginning comes first.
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
/// Nothing longer in braces is a key.
const MAX_BRACED_BYTES: usize = 24;

/// Reads a key as AutoHotkey, SendKeys and KeePass write it, such as `{Tab}`, `{Down 3}`,
/// `{Shift down}` or `{DELAY 500}`. Returns how it is written at the start of `text`, and our way.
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
pub fn find_token(body: &str) -> Option<TokenError> {
    let body = body.trim().to_ascii_lowercase();
    (wait(&body).or_else(|| chord(&body)).map(TokenError::Misspelt))
        .or_else(|| counted_key(&body).map(TokenError::Counted))
}

/// `sleep` and `pause` count seconds, and `delay` milliseconds.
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

/// As in `ctrl-c`, `Ctrl Alt Del`, `CtrlAltDel` and Vim's `C-c`.
fn chord(body: &str) -> Option<String> {
    const JOINTS: [char; 4] = ['-', '_', '+', ' '];
    let (mut rest, mut keys) = (body, Vec::new());
    while let Some(name) = MODIFIERS.into_iter().find(|name| rest.starts_with(name)) {
        rest = rest[name.len()..].trim_start_matches(JOINTS);
        keys.push(name);
    }
    if let (true, Some(key)) = (keys.is_empty(), body.strip_prefix("c-")) {
        (keys, rest) = (vec!["ctrl"], key);
    }
    // Without a joint, a word such as `alto` or `wind` is no chord.
    let is_word = rest.len() == 1 && !body.contains(JOINTS) && keys != ["ctrl"];
    let is_chord = !keys.is_empty() && !is_word && rest.parse::<Key>().is_ok();
    is_chord.then(|| format!("key {}+{rest}", keys.join("+")))
}

/// As in `tab*5`, `tab x5`, `tab 5` and `5*tab`.
fn counted_key(body: &str) -> Option<String> {
    let is_count = |it: &str| it.trim().trim_start_matches('x').parse::<u16>().is_ok();
    let (first, second) = body.split_once('*').or_else(|| body.split_once(' '))?;
    let name = if is_count(second) { first } else { is_count(first).then_some(second)? }.trim();
    name.parse().ok().filter(|_| name.len() > 1).map(token_for_key)
}
