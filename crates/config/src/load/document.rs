//! Looks at the parsed TOML before serde reads it: its limits, its scripts and the places of its keys.
//!
//! A few bytes of TOML can cost megabytes once they are resolved. So the limits are checked here,
//! before anything is built.

use std::path::Path;
use std::sync::LazyLock;

use ps2kbd_input::text::{MAX_BYTES, Macros};
use toml::Spanned;
use toml::de::DeValue;

use crate::{SettingError, Tables};

/// The lists that have a limit below `MAX_ENTRIES`, by their keys.
const SHORT_LISTS: [(&str, usize); 8] = [
    ("output", 64),
    ("modbus.command", 256),
    ("input", 128),
    ("serial", 16),
    ("button", 64),
    ("trigger", 64),
    ("macro", Macros::MAX),
    ("typing.layout_files", 32),
];
/// The limit on any other list or table. The longest in real use is a `remap` of every key.
const MAX_ENTRIES: usize = 1024;
/// The limit on the patterns of all macros together, because each pattern is compiled.
const MAX_PATTERNS: usize = 4 * Macros::MAX;
/// The limit on all script files together. A trigger's plan takes twelve times its script's size.
const MAX_SCRIPT_MIB: u64 = 4;

/// The default file as a tree. It has `state_dir`, and each table that cannot be repeated.
pub static DEFAULTS: LazyLock<serde_json::Value> =
    LazyLock::new(|| serde_json::to_value(Tables::default()).expect("every key is a string"));

/// Refuses a document that is over a limit, or that has a list in the place of a table.
pub fn check(root: &DeValue) -> Result<(), SettingError> {
    check_value("", root)?;
    check_patterns(root)?;
    check_script_files(root)
}

/// Checks the value of this dotted key, and all values inside it.
fn check_value(key: &str, value: &DeValue) -> Result<(), SettingError> {
    let refuse = |cause: String| Err(SettingError::new(key, cause));
    // serde would take a list's items for the table's keys, in their order.
    if value.is_array() && is_single_table(key) {
        return refuse(format!("found a list, expected one table; write it as [{key}]"));
    }
    let count = count_entries(value);
    if let Some((_, most)) = SHORT_LISTS.iter().find(|&&(list, most)| list == key && count > most) {
        return refuse(format!("there may be at most {most}"));
    }
    // The top of the file has no key to name, and its first unknown key is refused anyway.
    if count > MAX_ENTRIES && !key.is_empty() {
        return refuse(format!("there may be at most {MAX_ENTRIES} entries"));
    }
    match value {
        DeValue::Array(list) => (list.iter().enumerate())
            .try_for_each(|(index, it)| check_value(&format!("{key}[{index}]"), it.get_ref())),
        DeValue::Table(table) => table.iter().try_for_each(|(name, it)| {
            let name: String = name.get_ref().escape_debug().take(64).collect();
            check_value(format!("{key}.{name}").trim_start_matches('.'), it.get_ref())
        }),
        _ => Ok(()),
    }
}

fn is_single_table(key: &str) -> bool {
    matches!(key.rsplit_once('.'), Some(("keyboard", "behaviour") | ("keyboard.codes", _)))
        || key == "matrix.leds"
        || DEFAULTS.get(key).is_some_and(|default| !default.is_string())
}

fn check_patterns(root: &DeValue) -> Result<(), SettingError> {
    let mut count = 0;
    for (index, table) in repeated_tables(root, "macro").enumerate() {
        count += table.get("params").map_or(0, |params| count_entries(params.get_ref()));
        if count > MAX_PATTERNS {
            let cause = format!("all macros together may have at most {MAX_PATTERNS} patterns");
            return Err(SettingError::new(format!("macro[{index}].params"), cause));
        }
    }
    for name in ["serial", "input"] {
        for (index, table) in repeated_tables(root, name).enumerate() {
            count += repeated_tables(table, "rule").count();
            if count > MAX_PATTERNS {
                let cause = format!(
                    "all macros and rules together may have at most {MAX_PATTERNS} patterns"
                );
                return Err(SettingError::new(format!("{name}[{index}].rule"), cause));
            }
        }
    }
    Ok(())
}

fn check_script_files(root: &DeValue) -> Result<(), SettingError> {
    let mut bytes = 0;
    for (key, path) in script_files(root) {
        // A file that cannot be read, or is too long by itself, gets its own error later.
        let length = path.metadata().map_or(0, |file| file.len());
        if length <= MAX_BYTES as u64 {
            bytes += length;
        }
        if bytes > MAX_SCRIPT_MIB << 20 {
            let cause = format!("all script files together may have at most {MAX_SCRIPT_MIB} MiB");
            return Err(SettingError::new(key, cause));
        }
    }
    Ok(())
}

/// The `file` of each macro and trigger, with its dotted key.
pub fn script_files<'a>(root: &'a DeValue) -> impl Iterator<Item = (String, &'a Path)> {
    ["macro", "trigger"].into_iter().flat_map(|name| {
        repeated_tables(root, name).enumerate().filter_map(move |(index, table)| {
            let path = table.get("file")?.get_ref().as_str()?;
            Some((format!("{name}[{index}].file"), Path::new(path)))
        })
    })
}

/// Whether a script is written in the document itself.
pub fn has_inline_script(root: &DeValue) -> bool {
    let names = ["macro", "trigger", "button", "serial", "input"].into_iter();
    let tables = names.flat_map(|name| repeated_tables(root, name));
    let mut with_rules = tables.flat_map(|table| repeated_tables(table, "rule").chain([table]));
    with_rules.any(|table| table.get("script").is_some())
}

/// Each `[[name]]` table.
fn repeated_tables<'a>(root: &'a DeValue, name: &str) -> impl Iterator<Item = &'a DeValue<'a>> {
    let list = root.get(name).and_then(|list| list.get_ref().as_array());
    list.into_iter().flat_map(|list| list.iter()).map(|table| table.get_ref())
}

fn count_entries(value: &DeValue) -> usize {
    match value {
        DeValue::Array(list) => list.len(),
        DeValue::Table(table) => table.len(),
        _ => 0,
    }
}

/// The offset in the file of an error's key. If the file has only the key that it conflicts with,
/// that key's offset. If it has neither, the offset of the nearest table around one of them.
pub fn offset_of(root: &DeValue, error: &SettingError) -> Option<usize> {
    let keys = error.other_key.iter().chain([&error.key]);
    let places = keys.filter_map(|key| locate(root, key));
    places.max_by_key(|place| place.is_exact).map(|place| place.offset)
}

struct KeyPlace {
    offset: usize,
    /// The key itself is in the file, and not only a table around it.
    is_exact: bool,
}

/// Follows a dotted key such as `matrix.keys[2]` as far as the file has it.
fn locate(root: &DeValue, key: &str) -> Option<KeyPlace> {
    let mut parts = key.split(['.', '[', ']']).filter(|part| !part.is_empty());
    let mut value = child(root, parts.next()?)?;
    for part in parts {
        match child(value.get_ref(), part.trim_matches('"')) {
            Some(inner) => value = inner,
            None => return Some(KeyPlace { offset: value.span().start, is_exact: false }),
        }
    }
    Some(KeyPlace { offset: value.span().start, is_exact: key.contains('.') })
}

fn child<'a, 'i>(value: &'a DeValue<'i>, part: &str) -> Option<&'a Spanned<DeValue<'i>>> {
    match value {
        DeValue::Table(table) => table.get(part),
        DeValue::Array(array) => array.get(part.parse::<usize>().ok()?),
        _ => None,
    }
}
