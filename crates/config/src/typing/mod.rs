//! `[typing]`, `[[trigger]]` and `[lockout]`.

mod files;
mod lockout;
mod trigger;

use files::LayoutFile;
pub use lockout::LockoutConfig;
use ps2kbd_core::key::Key;
use ps2kbd_core::time::millis;
use ps2kbd_core::words::{nearest, quoted};
use ps2kbd_input::text::{self, AltCodes, JobRequest, Layout, Plan, Target, TextError};
use serde::{Deserialize, Serialize};
pub use trigger::{Event, TriggerConfig};

use super::{Config, SettingError};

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
    /// The longest that the PC takes to boot. A reset in that time is not a new start.
    pub boot_time_s: u32,
}

impl Default for TypingConfig {
    fn default() -> Self {
        Self {
            layout: "en-us".to_owned(),
            cps: 25,
            enter_pause_ms: 250,
            alt_codes: AltCodes::Off,
            layout_files: Vec::new(),
            boot_time_s: 180,
        }
    }
}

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
    pub fn plan(&self, request: &JobRequest) -> Result<Plan, TextError> {
        let typing = &self.typing;
        let layout = request.layout.as_ref().unwrap_or(&typing.layout);
        let keyboard =
            self.engine_settings().map_err(|problem| TextError::new(problem.to_string()))?;
        let target = Target {
            layout: typing.find_layout(layout).map_err(TextError::new)?,
            keys: Key::ALL.iter().copied().filter(|&key| keyboard.has_key(key)).collect(),
            has_altgr: !keyboard.folds_to_83_keys,
            cps: request.cps.unwrap_or(typing.cps.into()),
            enter_pause: millis(typing.enter_pause_ms.into()),
            alt_codes: request.alt_codes.unwrap_or(typing.alt_codes),
        };
        text::plan(request, &target)
    }

    pub(super) fn validate_typing(&self) -> Result<(), SettingError> {
        let typing = &self.typing;
        typing
            .find_layout(&typing.layout)
            .map_err(|cause| SettingError::new("typing.layout", cause))?;
        SettingError::unless_within("typing.cps", typing.cps, 0..=text::MAX_CPS)?;
        SettingError::unless_within("typing.enter_pause_ms", typing.enter_pause_ms, 0..=60_000)?;
        SettingError::unless_within("typing.boot_time_s", typing.boot_time_s, 1..=3600)?;
        self.validate_triggers()
    }
}
