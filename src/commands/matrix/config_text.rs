//! Edits the wiring and keys of `[matrix]` in a configuration's text. The rest stays as it is.

use ps2kbd_config::gpio::{NamedPin, Pin};
use toml_edit::{Array, DocumentMut, Item, TomlError, Value};

use super::learner::LearnedMatrix;

const BOM: &str = "\u{feff}";
/// These keys would contradict a learned wiring, so they are removed.
const OBSOLETE_KEYS: [&str; 3] = ["preset", "decoder", "drive"];

#[derive(Debug, thiserror::Error)]
pub enum ConfigTextError {
    #[error(transparent)]
    Syntax(#[from] TomlError),
    #[error("matrix is not a table")]
    MatrixIsNotTable,
}

#[derive(Default)]
pub struct ConfigText {
    document: DocumentMut,
    has_bom: bool,
    has_crlf: bool,
}

impl ConfigText {
    pub fn parse(text: &str) -> Result<Self, ConfigTextError> {
        let normalised = text.trim_start_matches(BOM).replace("\r\n", "\n");
        let document: DocumentMut = normalised.parse()?;
        if document.get("matrix").is_some_and(|matrix| !matrix.is_table_like()) {
            return Err(ConfigTextError::MatrixIsNotTable);
        }
        Ok(Self { document, has_bom: text.starts_with(BOM), has_crlf: text.contains("\r\n") })
    }

    pub fn has_keys(&self) -> bool {
        let has = |key| self.document.get("matrix").is_some_and(|matrix| matrix.get(key).is_some());
        has("keys") || has("preset")
    }

    pub fn as_read(&self) -> String {
        self.document.to_string()
    }

    /// The rest of the configuration, which must be valid even if `[matrix]` is not yet.
    pub fn without_matrix(&self) -> String {
        let mut document = self.document.clone();
        document.remove("matrix");
        document.to_string()
    }

    pub fn with_matrix(mut self, learned: &LearnedMatrix, pins: &[NamedPin]) -> String {
        let lines = |side: &[usize]| side.iter().map(|&line| pin_value(&pins[line].1)).collect();
        let values = [
            ("rows", lines(&learned.sides.rows)),
            ("columns", lines(&learned.sides.columns)),
            ("diodes", learned.sides.diodes.into()),
            ("keys", key_rows(&learned.keys)),
        ];
        if !self.document.contains_key("matrix") {
            self.append_table();
        }
        let matrix = self.document["matrix"].as_table_like_mut().expect("`parse` has checked it");
        for key in OBSOLETE_KEYS {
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

    /// Adds `[matrix]` below the file's last comments, so that they do not seem to belong to it.
    fn append_table(&mut self) {
        let before = self.document.to_string();
        let gap = if before.is_empty() { "" } else { "\n" };
        self.document = format!("{before}{gap}[matrix]\n").parse().expect("the table is new");
    }
}

fn pin_value(pin: &Pin) -> Value {
    if pin.chip.is_some() { pin.to_string().into() } else { i64::from(pin.line).into() }
}

/// Formats the keys with one row on each line.
fn key_rows(keys: &[Vec<String>]) -> Value {
    let mut rows = Array::new();
    for names in keys {
        rows.push_formatted(names.iter().collect::<Value>().decorated("\n  ", ""));
    }
    rows.set_trailing_comma(true);
    rows.set_trailing("\n");
    rows.into()
}

#[cfg(test)]
mod tests {
    use ps2kbd_config::Config;
    use ps2kbd_input::matrix::learn::RowsAndColumns;

    use super::*;

    const WIRING: &str = "rows = [16]\ncolumns = [\"mcp:2\", 18]\n";
    const KEYS: &str = "keys = [\n  [\"KeyA\", \"\"],\n]\n";

    fn edited(text: &str) -> String {
        let pins = ["16", "mcp:2", "18"].map(|pin| (String::new(), pin.parse().unwrap()));
        let sides = RowsAndColumns { rows: vec![0], columns: vec![1, 2], diodes: true };
        let learned = LearnedMatrix { sides, keys: vec![vec!["KeyA".into(), String::new()]] };
        let text = ConfigText::parse(text).unwrap().with_matrix(&learned, &pins);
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
}
