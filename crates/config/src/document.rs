//! Questions about the TOML document that span several kinds of table.

use std::path::Path;

use toml::de::DeValue;

/// The number of entries of a list or a table.
pub(crate) fn entries(value: &DeValue) -> usize {
    match value {
        DeValue::Array(list) => list.len(),
        DeValue::Table(table) => table.len(),
        _ => 0,
    }
}

/// Each `[[NAME]]`.
pub(crate) fn tables<'a>(root: &'a DeValue, name: &str) -> impl Iterator<Item = &'a DeValue<'a>> {
    let list = root.get(name).and_then(|list| list.get_ref().as_array());
    list.into_iter().flat_map(|list| list.iter()).map(|table| table.get_ref())
}

/// The `file` of each macro and trigger, with its key.
pub(crate) fn script_files<'a>(root: &'a DeValue) -> impl Iterator<Item = (String, &'a Path)> {
    ["macro", "trigger"].into_iter().flat_map(|name| {
        tables(root, name).enumerate().filter_map(move |(index, table)| {
            let path = table.get("file")?.get_ref().as_str()?;
            Some((format!("{name}[{index}].file"), Path::new(path)))
        })
    })
}

pub(crate) fn has_inline_script(root: &DeValue) -> bool {
    let names = ["macro", "trigger", "button", "serial", "input"].into_iter();
    names.flat_map(|name| tables(root, name)).any(|table| table.get("script").is_some())
}
