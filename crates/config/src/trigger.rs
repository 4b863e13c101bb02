//! `[[trigger]]`: a script, and when it runs.

use std::path::PathBuf;
use std::sync::Arc;

use ps2kbd_core::key::{Chord, KeySet};
use ps2kbd_core::time::Duration;
use ps2kbd_input::text::{self, Interface, JobRequest, Plan, Refusal, TextError, TypingSettings};
use serde::{Deserialize, Serialize};

use crate::error::{SettingError, between};
use crate::files;
use crate::macros::{JobRules, MacroSettings, explain_broken_path};

/// A hot key's default `max_wait_s`. It is short, as whoever pressed the key expects the script now.
const HOTKEY_MAX_WAIT_S: f64 = 2.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TriggerConfig {
    on: TriggerEvent,
    script: Option<String>,
    file: Option<PathBuf>,
    #[serde(rename = "macro")]
    macro_name: Option<String>,
    #[serde(default)]
    literal: bool,
    #[serde(default)]
    through_resets: bool,
    #[serde(default = "default_most_runs", deserialize_with = "between::<_, _, 1, 100_000>")]
    most_runs: u32,
    max_wait_s: Option<f64>,
}

fn default_most_runs() -> u32 {
    10
}

/// What starts a trigger: the key `on`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum TriggerEvent {
    /// The PC has started.
    Start,
    /// The Pi has just booted, and the PC was on before it.
    Late,
    Hotkey(Chord),
}

impl TryFrom<String> for TriggerEvent {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.trim().to_ascii_lowercase().as_str() {
            "start" => Ok(Self::Start),
            "late" => Ok(Self::Late),
            _ => text.parse().map(Self::Hotkey).map_err(|cause| {
                format!("write \"start\", \"late\", or a hot key such as \"ctrl+alt+f9\": {cause}")
            }),
        }
    }
}

impl From<TriggerEvent> for String {
    fn from(event: TriggerEvent) -> Self {
        match event {
            TriggerEvent::Start => "start".to_owned(),
            TriggerEvent::Late => "late".to_owned(),
            TriggerEvent::Hotkey(chord) => chord.to_string(),
        }
    }
}

impl TriggerEvent {
    /// The keys of a hot key as a set, so that their order does not matter.
    pub fn keys(&self) -> Option<KeySet> {
        match self {
            Self::Start | Self::Late => None,
            Self::Hotkey(chord) => Some(chord.keys().iter().copied().collect()),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct TriggerSettings {
    pub list: Vec<Arc<Trigger>>,
    /// The longest that the PC takes to boot. A reset in that time is not a new start.
    pub boot_time: Duration,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TriggerScript {
    /// A script that is planned at loading, so that a mistake shows then and not when it fires.
    Planned(Plan),
    Macro(String),
    /// A script that would type what nobody meant, so it never runs. The keyboard still starts.
    Refused(TextError),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Trigger {
    /// The name for the log and the receipt, as in `trigger 2`.
    pub name: String,
    pub on: TriggerEvent,
    pub script: TriggerScript,
    /// The limit on runs in a row. Starts are in a row if each comes within an hour of the last.
    pub max_runs: u32,
    pub rules: JobRules,
}

pub(crate) fn resolve(
    tables: &[TriggerConfig],
    typing: &TypingSettings,
    macros: &mut MacroSettings,
    boot_time: Duration,
) -> Result<TriggerSettings, SettingError> {
    let mut list = Vec::new();
    for table in tables {
        list.push(table.resolve(&list, typing, macros)?.into());
    }
    Ok(TriggerSettings { list, boot_time })
}

pub(crate) fn check_hotkey(key: &str, keys: KeySet) -> Result<(), SettingError> {
    match keys.iter().all(|key| key.is_modifier()) {
        true => Err(SettingError::new(key, "a hot key needs a key that is no modifier")),
        false => Ok(()),
    }
}

impl TriggerConfig {
    fn resolve(
        &self,
        earlier: &[Arc<Trigger>],
        typing: &TypingSettings,
        macros: &mut MacroSettings,
    ) -> Result<Trigger, SettingError> {
        let table = format!("trigger[{}]", earlier.len());
        let key = |name| format!("{table}.{name}");
        let script = match (&self.macro_name, &self.script, &self.file) {
            (None, ..) => self.plan(key, typing)?,
            (Some(name), None, None) if !self.literal && !self.through_resets => {
                macros.action(&table, (None, Some(name)), &[], typing)?;
                TriggerScript::Macro(name.clone())
            }
            _ => {
                let message =
                    "a trigger with a macro has no script, file, literal or through_resets";
                return Err(SettingError::new(key("macro"), message));
            }
        };
        if let Some(keys) = self.on.keys() {
            check_hotkey(&key("on"), keys)?;
            if earlier.iter().any(|other| other.on.keys() == Some(keys)) {
                return Err(SettingError::new(key("on"), "an earlier trigger has this hot key"));
            }
        }
        let name = format!("trigger {}", earlier.len() + 1);
        let rules = match self.max_wait_s.or(self.on.keys().and(Some(HOTKEY_MAX_WAIT_S))) {
            Some(seconds) => JobRules::new(&table, seconds, true)?,
            None => JobRules::CLIENT,
        };
        Ok(Trigger { name, on: self.on.clone(), script, max_runs: self.most_runs, rules })
    }

    fn plan(
        &self,
        key: impl Fn(&'static str) -> String,
        typing: &TypingSettings,
    ) -> Result<TriggerScript, SettingError> {
        let (script_key, script) = match (&self.script, &self.file) {
            (Some(script), None) => (key("script"), Ok(script.clone())),
            (None, Some(path)) => (key("file"), files::read_named_text(path, text::MAX_BYTES)),
            _ => {
                return Err(SettingError::new(
                    key("on"),
                    "a trigger needs either script or file, or else a macro",
                ));
            }
        };
        let script = script.map_err(|cause| SettingError::new(&script_key, cause))?;
        let (literal, through_resets) = (self.literal, self.through_resets);
        let request = JobRequest { literal, through_resets, ..JobRequest::script(script) };
        match typing.plan_or_classify(&request) {
            Ok(plan) => Ok(match self.script.as_deref().and_then(explain_broken_path) {
                Some(cause) => TriggerScript::Refused(TextError::new(cause)),
                None => TriggerScript::Planned(plan),
            }),
            Err(Refusal::Suspect(error)) => {
                Ok(TriggerScript::Refused(error.in_words_of(Interface::Trigger)))
            }
            Err(Refusal::Mistake(error)) => {
                let error = error.in_words_of(Interface::Trigger);
                Err(SettingError::new(&script_key, format!("in the script, {error}")))
            }
        }
    }
}
