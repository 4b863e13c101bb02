//! Files that the configuration names. They are read with it, so that no job finds them changed or gone.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ps2kbd_input::text::{Layout, MAX_BYTES, encoding};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "PathBuf", into = "PathBuf")]
pub struct LayoutFile {
    path: PathBuf,
    pub layout: Arc<Layout>,
}

impl TryFrom<PathBuf> for LayoutFile {
    type Error = String;

    fn try_from(path: PathBuf) -> Result<Self, String> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        Ok(Self { layout: Layout::load(&name, absolute(&path)?)?.into(), path })
    }
}

impl From<LayoutFile> for PathBuf {
    fn from(file: LayoutFile) -> Self {
        file.path
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "PathBuf", into = "PathBuf")]
pub struct ScriptFile {
    path: PathBuf,
    pub script: String,
}

impl TryFrom<PathBuf> for ScriptFile {
    type Error = String;

    fn try_from(path: PathBuf) -> Result<Self, String> {
        Ok(Self { script: encoding::read_file(absolute(&path)?, MAX_BYTES)?, path })
    }
}

impl From<ScriptFile> for PathBuf {
    fn from(file: ScriptFile) -> Self {
        file.path
    }
}

/// The daemon and `ps2kbd check` run in different directories.
fn absolute(path: &Path) -> Result<&Path, String> {
    if path.is_relative() {
        return Err(format!("{}: the path must begin with /", path.display()));
    }
    Ok(path)
}
