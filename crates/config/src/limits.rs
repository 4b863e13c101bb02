//! Limits on what one file may ask for. A few bytes of TOML can cost megabytes once they are
//! resolved, so the limits are checked on the document, before anything is built from it.

use toml::de::DeValue;

use crate::SettingError;
use crate::document::{entries, script_files, tables};

/// Each has a key map of its own.
const MAX_INPUT_TABLES: usize = 128;
const MAX_LAYOUT_FILES: usize = 32;
/// For any list or table. The longest in real use is a `remap` of every key.
const MAX_ENTRIES: usize = 1024;
/// Each is compiled. This is four for each of the most macros.
const MAX_PATTERNS: usize = 1024;
/// A trigger's script takes twelve times its size once it is planned.
const MAX_SCRIPT_MIB: u64 = 4;

pub(crate) fn check(root: &DeValue) -> Result<(), SettingError> {
    let layout_files = root.get("typing").and_then(|it| it.get_ref().get("layout_files"));
    for (key, list, most) in [
        ("input", root.get("input"), MAX_INPUT_TABLES),
        ("typing.layout_files", layout_files, MAX_LAYOUT_FILES),
    ] {
        if list.is_some_and(|list| entries(list.get_ref()) > most) {
            return Err(SettingError::new(key, format!("there may be at most {most}")));
        }
    }
    check_entries("", root)?;
    check_patterns(root)?;
    check_script_files(root)
}

fn check_entries(key: &str, value: &DeValue) -> Result<(), SettingError> {
    // The top of the file has no key to name, and its first unknown key is refused anyway.
    if entries(value) > MAX_ENTRIES && !key.is_empty() {
        return Err(SettingError::new(key, format!("there may be at most {MAX_ENTRIES} entries")));
    }
    match value {
        DeValue::Array(list) => (list.iter().enumerate())
            .try_for_each(|(index, it)| check_entries(&format!("{key}[{index}]"), it.get_ref())),
        DeValue::Table(table) => table.iter().try_for_each(|(name, it)| {
            let name: String = name.get_ref().escape_debug().take(64).collect();
            check_entries(format!("{key}.{name}").trim_start_matches('.'), it.get_ref())
        }),
        _ => Ok(()),
    }
}

fn check_patterns(root: &DeValue) -> Result<(), SettingError> {
    let mut count = 0;
    for (index, table) in tables(root, "macro").enumerate() {
        count += table.get("params").map_or(0, |params| entries(params.get_ref()));
        if count > MAX_PATTERNS {
            let cause = format!("all macros together may have at most {MAX_PATTERNS} patterns");
            return Err(SettingError::new(format!("macro[{index}].params"), cause));
        }
    }
    Ok(())
}

/// A file that cannot be read, or is too long by itself, gets its own error later.
fn check_script_files(root: &DeValue) -> Result<(), SettingError> {
    let mut bytes = 0;
    for (key, path) in script_files(root) {
        let length = path.metadata().map_or(0, |file| file.len());
        if length <= ps2kbd_input::text::MAX_BYTES as u64 {
            bytes += length;
        }
        if bytes > MAX_SCRIPT_MIB << 20 {
            let cause = format!("all script files together may have at most {MAX_SCRIPT_MIB} MiB");
            return Err(SettingError::new(key, cause));
        }
    }
    Ok(())
}
