//! Puts the errors of `toml` and serde into a user's words, and adds advice.
//!
//! Both give an error only as text, so the tests pin each wording that is read here. Never print
//! such an error with `Display`: that quotes its line, which may hold a password.

use ps2kbd_core::words::{nearest, quoted};

use super::document::DEFAULTS;

/// Explains a line that is not TOML. Of the line, only a table's heading is ever quoted.
pub fn syntax_error(message: &str, line: &str) -> String {
    let (message, trimmed) = (message.trim_end(), line.trim());
    // The guides show tables that the sample file has already.
    if message == "duplicate key" && trimmed.starts_with('[') && !trimmed.starts_with("[[") {
        let heading = trimmed.split_inclusive(']').next().unwrap_or(trimmed).escape_debug();
        return format!("{heading} is in the file twice; move these settings under the first one");
    }
    // Word processors and web pages put characters into pasted text that are hard to see.
    let hint = line.chars().find_map(|character| match character {
        '“' | '”' | '„' | '‘' | '’' => {
            Some("; this line has curly quotes, and TOML needs \"")
        }
        '\u{A0}' | '\u{202F}' => Some("; this line has a no-break space"),
        '\u{200B}' | '\u{FEFF}' => Some("; this line has an invisible character"),
        _ => None,
    });
    format!("{message}{}", hint.unwrap_or_default())
}

/// Explains why serde refused the key at `path`, such as `input[1].grab`, or its value.
pub fn serde_error(path: &str, message: &str) -> String {
    let found_and_expected = |prefix| message.strip_prefix(prefix)?.rsplit_once(", expected ");
    if let Some((key, known)) = found_and_expected("unknown field ") {
        let key = without_backticks(key);
        let table = path.strip_suffix(key).unwrap_or(path).trim_end_matches('.');
        return unknown_key(table, key, &Vec::from_iter(known.split('`').skip(1).step_by(2)));
    }
    let wrong_value =
        found_and_expected("invalid type: ").or(found_and_expected("invalid value: "));
    let cause = match (wrong_value, message.strip_prefix("missing field ")) {
        (Some(("map", "a sequence")), _) => {
            format!("this table can be repeated, so write it as [[{path}]]")
        }
        (Some((found, expected)), _) => {
            format!("found {}, expected {}", in_toml_words(found), in_toml_words(expected))
        }
        (None, Some(key)) => format!("it needs the key {}", without_backticks(key)),
        (None, None) => message.to_owned(),
    };
    format!("{}: {cause}", path.escape_debug())
}

fn without_backticks(key: &str) -> &str {
    key.strip_prefix('`').and_then(|rest| rest.strip_suffix('`')).unwrap_or(key)
}

/// Translates serde's name for a type or a value. A long string is cut short.
fn in_toml_words(words: &str) -> String {
    const MAX_CHARS: usize = 70;
    let words = match words {
        "u8" => "a whole number from 0 to 255",
        "u32" => "a whole number from 0 to 4294967295",
        "usize" => "a whole number from 0 up",
        "i64" => "a whole number",
        "f64" => "a number",
        "sequence" | "a sequence" => "a list",
        "map" | "a map" => "a table",
        _ if words.starts_with("struct ") => "a table",
        _ => words,
    };
    match words.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{}…", &words[..end]),
        None => words.to_owned(),
    }
}

fn unknown_key(table: &str, key: &str, known: &[&str]) -> String {
    let location = if table.is_empty() { String::new() } else { format!(" in {table}") };
    let advice = match (nearest(key, known.iter().copied()), correct_place_of(key)) {
        (Some(near), _) => format!("did you mean \"{near}\"?"),
        (None, Some(place)) => format!("it belongs {place}"),
        (None, None) => {
            let similarity = |known: &&&str| (strsim::jaro_winkler(key, known) * 1e6) as u32;
            let near = known.iter().max_by_key(similarity).unwrap_or(&"");
            format!("the nearest is \"{near}\", and the keys here are {}", known.join(", "))
        }
    };
    format!("unknown key {}{location}; {advice}", quoted(key))
}

/// Where a key belongs, for a key that the user put in the wrong table.
fn correct_place_of(key: &str) -> Option<String> {
    DEFAULTS.as_object()?.iter().find_map(|(name, value)| match value.get(key) {
        Some(_) => Some(format!("under [{name}]")),
        None => (name == key && value.is_string()).then(|| "above the first table".to_owned()),
    })
}
