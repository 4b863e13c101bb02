//! `[typing]`: the PC's layout, and the pace of jobs.

use std::path::{Path, PathBuf};

use ps2kbd_core::engine::EngineSettings;
use ps2kbd_core::key::Key;
use ps2kbd_core::time::millis;
use ps2kbd_input::text::{self, AltCodes, Layout, Layouts, TypingSettings};
use serde::{Deserialize, Serialize};

use crate::error::{SettingError, between};
use crate::files;

const MAX_LAYOUT_FILE_BYTES: usize = 256 << 10;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TypingConfig {
    /// The layout that the PC uses.
    pub layout: String,
    pub cps: f64,
    #[serde(deserialize_with = "between::<_, _, 0, 60_000>")]
    pub enter_pause_ms: u64,
    pub alt_codes: AltCodes,
    /// The user's own layouts. A layout's name is its file name without `.tsv`.
    pub layout_files: Vec<PathBuf>,
    /// The longest that the PC takes to boot. A reset in that time is not a new start.
    #[serde(deserialize_with = "between::<_, _, 1, 3600>")]
    pub boot_time_s: u64,
}

impl Default for TypingConfig {
    fn default() -> Self {
        Self {
            layout: "en-us".to_owned(),
            // The pace is our choice. A BIOS buffers only 15 keys, and drops the rest without
            // telling us.
            cps: 25.0,
            // Our choice: time for the PC's program to act on a line.
            enter_pause_ms: 250,
            alt_codes: AltCodes::Off,
            layout_files: Vec::new(),
            // Our choice: long enough for a slow PC.
            boot_time_s: 180,
        }
    }
}

impl TypingConfig {
    pub(crate) fn resolve(&self, engine: &EngineSettings) -> Result<TypingSettings, SettingError> {
        let custom =
            self.layout_files.iter().enumerate().map(|(index, path)| read_layout(index, path));
        let layouts = Layouts { custom: custom.collect::<Result<_, _>>()? };
        let layout = layouts.find(&self.layout).cloned();
        let layout = layout.map_err(|cause| SettingError::new("typing.layout", cause))?;
        text::check_cps(self.cps)
            .map_err(|cause| SettingError::new("typing.cps", format!("it {cause}")))?;
        Ok(TypingSettings {
            layouts,
            layout,
            cps: self.cps,
            enter_pause: millis(self.enter_pause_ms),
            alt_codes: self.alt_codes,
            keys: Key::ALL.iter().copied().filter(|&key| engine.has_key(key)).collect(),
            has_83_keys: engine.keyboard.has_83_keys,
        })
    }
}

/// Reads `NAME.tsv`, and also `NAME.dead.tsv` if the layout has dead keys.
fn read_layout(index: usize, path: &Path) -> Result<Layout, SettingError> {
    let key = format!("typing.layout_files[{index}]");
    let read = |path| {
        files::read_named_text(path, MAX_LAYOUT_FILE_BYTES)
            .map_err(|error| SettingError::new(&key, error))
    };
    let in_file =
        |path: &Path, error| SettingError::new(&key, format!("{}: {error}", path.display()));
    let name = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let layout = Layout::parse(&name, &read(path)?).map_err(|error| in_file(path, error))?;
    if !layout.has_dead_keys() {
        return Ok(layout);
    }
    let pairs = path.with_extension("dead.tsv");
    layout.with_dead_key_pairs(&read(&pairs)?).map_err(|error| in_file(&pairs, error))
}
