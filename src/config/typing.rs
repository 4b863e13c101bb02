//! `[typing]` and `[[trigger]]`.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Config, Problem};
use crate::key::Key;
use crate::text::{self, AltCodes, Layout, Plan, Refusal, Request, Target};
use crate::time::millis;
use crate::words::{nearest, quoted};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TypingConfig {
    /// The layout that the PC uses.
    pub layout: String,
    pub cps: u32,
    pub enter_pause_ms: u32,
    pub alt_codes: AltCodes,
    /// The user's own layouts. Each is named as its file is, without `.tsv`.
    pub layout_files: Vec<LayoutFile>,
}

impl Default for TypingConfig {
    fn default() -> Self {
        Self {
            layout: "en-us".to_owned(),
            cps: 25,
            enter_pause_ms: 250,
            alt_codes: AltCodes::Off,
            layout_files: Vec::new(),
        }
    }
}

/// Read with the configuration, so that no job finds it changed or gone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "PathBuf", into = "PathBuf")]
pub struct LayoutFile {
    path: PathBuf,
    layout: Arc<Layout>,
}

impl TryFrom<PathBuf> for LayoutFile {
    type Error = String;

    fn try_from(path: PathBuf) -> Result<Self, String> {
        if !path.is_absolute() {
            return Err(format!("{}: the path must begin with /", path.display()));
        }
        let name = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        Ok(Self { layout: Layout::load(&name, &path)?.into(), path })
    }
}

impl From<LayoutFile> for PathBuf {
    fn from(file: LayoutFile) -> Self {
        file.path
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TriggerConfig {}

impl TypingConfig {
    /// A user's layout takes the place of a built-in one of the same name.
    pub fn find_layout(&self, name: &str) -> Result<&Layout, String> {
        let name = name.trim();
        let own = self.own_layouts().find(|layout| layout.name() == name.to_lowercase());
        own.or_else(|| Layout::built_in(name)).ok_or_else(|| {
            let names = self.layout_names();
            let advice = nearest(name, names.iter().copied())
                .map_or_else(String::new, |near| format!(" did you mean \"{near}\"?"));
            format!("no layout is named {};{advice} There are: {}", quoted(name), names.join(" "))
        })
    }

    /// In alphabetical order.
    pub fn layout_names(&self) -> Vec<&str> {
        let mut names: Vec<_> =
            Layout::built_in_names().chain(self.own_layouts().map(Layout::name)).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    fn own_layouts(&self) -> impl Iterator<Item = &Layout> {
        self.layout_files.iter().map(|file| &*file.layout)
    }
}

impl Config {
    /// Checks a job whole and lays it out, for this keyboard and with the defaults of `[typing]`.
    pub fn plan(&self, request: &Request) -> Result<Plan, Refusal> {
        let typing = &self.typing;
        let layout = request.layout.as_ref().unwrap_or(&typing.layout);
        let target = Target {
            layout: typing.find_layout(layout).map_err(Refusal::new)?,
            keys: Key::ALL.iter().copied().collect(),
            has_altgr: true,
            cps: request.cps.unwrap_or(typing.cps.into()),
            enter_pause: millis(typing.enter_pause_ms.into()),
            alt_codes: request.alt_codes.unwrap_or(typing.alt_codes),
        };
        text::plan(request, &target)
    }

    pub(super) fn validate_typing(&self) -> Result<(), Problem> {
        let typing = &self.typing;
        typing.find_layout(&typing.layout).map_err(|cause| Problem::new("typing.layout", cause))?;
        Problem::unless_within("typing.cps", typing.cps, 0..=text::MOST_CPS)?;
        Problem::unless_within("typing.enter_pause_ms", typing.enter_pause_ms, 0..=60_000)
    }
}
