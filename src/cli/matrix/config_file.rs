//! Changes the wiring and keys of `[matrix]`, and keeps the rest of the file as it is.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use ps2kbd_config::gpio::{NamedPin, Pin};
use toml_edit::{Array, DocumentMut, Item, Value};

use super::lesson::Learnt;

const BOM: &str = "\u{feff}";
/// What a learnt wiring makes untrue.
const OUTDATED: [&str; 3] = ["preset", "decoder", "drive"];

#[derive(Default)]
pub struct ConfigText {
    document: DocumentMut,
    has_bom: bool,
    has_crlf: bool,
}

impl ConfigText {
    pub fn parse(text: &str) -> Result<Self, String> {
        let plain = text.trim_start_matches(BOM).replace("\r\n", "\n");
        let document: DocumentMut = plain.parse().map_err(|error| format!("{error}"))?;
        if document.get("matrix").is_some_and(|matrix| !matrix.is_table_like()) {
            return Err("matrix is not a table".into());
        }
        Ok(Self { document, has_bom: text.starts_with(BOM), has_crlf: text.contains("\r\n") })
    }

    /// The rest of the configuration, which must be valid even if `[matrix]` is not yet.
    pub fn without_matrix(&self) -> String {
        let mut document = self.document.clone();
        document.remove("matrix");
        document.to_string()
    }

    pub fn with(mut self, learnt: &Learnt, pins: &[NamedPin]) -> String {
        let lines = |side: &[usize]| side.iter().map(|&line| pin_value(&pins[line].1)).collect();
        let values = [
            ("rows", lines(&learnt.sides.rows)),
            ("columns", lines(&learnt.sides.columns)),
            ("diodes", learnt.sides.diodes.into()),
            ("keys", key_rows(&learnt.keys)),
        ];
        if !self.document.contains_key("matrix") {
            self.append_table();
        }
        let matrix = self.document["matrix"].as_table_like_mut().expect("checked on reading");
        for key in OUTDATED {
            matrix.remove(key);
        }
        for (key, mut value) in values {
            let item = matrix.entry(key).or_insert(Item::None);
            if let Some(old) = item.as_value() {
                *value.decor_mut() = old.decor().clone();
            }
            *item = Item::Value(value);
        }
        let text = format!("{}{}", if self.has_bom { BOM } else { "" }, self.document);
        if self.has_crlf { text.replace('\n', "\r\n") } else { text }
    }

    /// After the comments that end the file, which would otherwise seem to be the new table's.
    fn append_table(&mut self) {
        let before = self.document.to_string();
        let gap = if before.is_empty() { "" } else { "\n" };
        self.document = format!("{before}{gap}[matrix]\n").parse().expect("the table is new");
    }
}

fn pin_value(pin: &Pin) -> Value {
    if pin.chip.is_some() { pin.to_string().into() } else { i64::from(pin.line).into() }
}

/// One row on each line.
fn key_rows(keys: &[Vec<String>]) -> Value {
    let mut rows = Array::new();
    for names in keys {
        rows.push_formatted(names.iter().collect::<Value>().decorated("\n  ", ""));
    }
    rows.set_trailing_comma(true);
    rows.set_trailing("\n");
    rows.into()
}

/// Fails now if `replace` would not be allowed later.
pub fn check_writable(path: &Path) -> io::Result<()> {
    let fresh = beside(&target(path), "new");
    File::create(&fresh)?;
    fs::remove_file(fresh)
}

/// Leaves the old file or the new one, whenever the power fails. Returns where the old one is kept.
pub fn replace(path: &Path, text: &str) -> io::Result<Option<PathBuf>> {
    let path = target(path);
    let (fresh, backup) = (beside(&path, "new"), beside(&path, "bak"));
    let mut file = File::create(&fresh)?;
    let old = fs::metadata(&path).ok();
    if let Some(old) = &old {
        file.set_permissions(old.permissions())?;
        fchown(&file, Some(old.uid()), Some(old.gid()))?;
        fs::copy(&path, &backup)?;
    }
    file.write_all(text.as_bytes())?;
    file.sync_all()?;
    fs::rename(fresh, path)?;
    Ok(old.map(|_| backup))
}

/// The file behind any symbolic link.
fn target(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    path.with_added_extension(suffix)
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use ps2kbd_config::Config;
    use ps2kbd_input::matrix::learn::RowsAndColumns;

    use super::*;

    const WIRING: &str = "rows = [16]\ncolumns = [\"mcp:2\", 18]\n";
    const KEYS: &str = "keys = [\n  [\"KeyA\", \"\"],\n]\n";

    fn edited(text: &str) -> String {
        let pins = ["16", "mcp:2", "18"].map(|pin| (String::new(), pin.parse().unwrap()));
        let sides = RowsAndColumns { rows: vec![0], columns: vec![1, 2], diodes: true };
        let learnt = Learnt { sides, keys: vec![vec!["KeyA".into(), String::new()]] };
        let text = ConfigText::parse(text).unwrap().with(&learnt, &pins);
        assert_eq!(Config::parse(&text).unwrap().tables.matrix.unwrap().pins().len(), 3, "{text}");
        text
    }

    #[test]
    fn a_new_table_goes_after_everything_else() {
        let before = "# Lathe 2\n[typing]\ncps = 10 # slow\n# layout = \"de\"\n";
        assert_eq!(edited(before), format!("{before}\n[matrix]\n{WIRING}diodes = true\n{KEYS}"));
        assert_eq!(edited(""), format!("[matrix]\n{WIRING}diodes = true\n{KEYS}"));
    }

    #[test]
    fn an_old_table_keeps_its_place_comments_and_other_keys() {
        let rest = "\n# Slow PC\n[typing]\ncps = 10\n";
        let before =
            "[matrix]\npreset = 'ht82k628a'\n# Worn\ndebounce_ms = 9\ndiodes = false # ?\n";
        let after = "[matrix]\n# Worn\ndebounce_ms = 9\ndiodes = true # ?\n";
        assert_eq!(edited(&format!("{before}{rest}")), format!("{after}{WIRING}{KEYS}{rest}"));
    }

    #[test]
    fn any_way_of_writing_the_table_stays_valid() {
        for text in
            ["matrix = { diodes = false }", "matrix.macros = false", "[matrix.remap]\na='b'"]
        {
            assert!(edited(text).contains("KeyA"));
        }
    }

    #[test]
    fn a_bom_and_crlf_stay() {
        let windows = |text: &str| format!("{BOM}{}", text.replace('\n', "\r\n"));
        let before = "[typing]\ncps = 10\n";
        assert_eq!(edited(&windows(before)), windows(&edited(before)));
    }

    #[test]
    fn replacing_keeps_the_link_the_mode_and_the_old_text() {
        let folder = tempfile::tempdir().unwrap();
        let (real, link) = (folder.path().join("real.toml"), folder.path().join("link.toml"));
        fs::write(&real, "old").unwrap();
        fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
        symlink(&real, &link).unwrap();
        let backup = replace(&link, "new").unwrap().unwrap();
        assert_eq!(fs::read_to_string(&real).unwrap(), "new");
        assert_eq!(fs::read_to_string(backup).unwrap(), "old");
        assert_eq!(fs::metadata(&real).unwrap().mode() & 0o777, 0o640);
        assert!(link.is_symlink());
    }
}
