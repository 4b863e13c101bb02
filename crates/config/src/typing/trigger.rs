//! `[[trigger]]`: a script, and when it runs.

use ps2kbd_core::key::{Chord, KeySet};
use ps2kbd_input::text::JobRequest;
use serde::{Deserialize, Serialize};

use super::files::ScriptFile;
use crate::{Config, SettingError};

const MAX_TRIGGERS: usize = 64;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TriggerConfig {
    pub on: Event,
    script: Option<String>,
    file: Option<ScriptFile>,
    #[serde(default)]
    literal: bool,
    /// How many starts in a row are answered, if each comes within an hour of the last.
    #[serde(default = "default_most_runs")]
    pub most_runs: u32,
}

fn default_most_runs() -> u32 {
    10
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Event {
    Start,
    Hotkey(Chord),
}

impl TryFrom<String> for Event {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case("start") {
            return Ok(Self::Start);
        }
        let advice =
            |cause| format!("write \"start\", or a hot key such as \"ctrl+alt+f9\": {cause}");
        text.parse().map(Self::Hotkey).map_err(advice)
    }
}

impl From<Event> for String {
    fn from(event: Event) -> Self {
        match event {
            Event::Start => "start".to_owned(),
            Event::Hotkey(chord) => chord.to_string(),
        }
    }
}

impl TriggerConfig {
    pub fn request(&self) -> JobRequest {
        let script = self.script.as_ref().or(self.file.as_ref().map(|file| &file.script));
        JobRequest { script: script.cloned(), literal: self.literal, ..JobRequest::default() }
    }
}

impl Config {
    pub(super) fn validate_triggers(&self) -> Result<(), SettingError> {
        if self.trigger.len() > MAX_TRIGGERS {
            return Err(SettingError::new(
                "trigger",
                format!("there may be at most {MAX_TRIGGERS}"),
            ));
        }
        (0..self.trigger.len()).try_for_each(|index| self.validate_trigger(index))
    }

    fn validate_trigger(&self, index: usize) -> Result<(), SettingError> {
        let trigger = &self.trigger[index];
        let key = |name| format!("trigger[{index}].{name}");
        let source = match (&trigger.script, &trigger.file) {
            (Some(_), None) => "script",
            (None, Some(_)) => "file",
            _ => return Err(SettingError::new(key("on"), "a trigger needs either script or file")),
        };
        self.plan(&trigger.request()).map_err(|refusal| {
            SettingError::new(key(source), format!("in the script, {refusal}"))
        })?;
        if let Event::Hotkey(chord) = &trigger.on {
            if chord.keys().iter().all(|key| key.is_modifier()) {
                return Err(SettingError::new(
                    key("on"),
                    "a hot key needs a key that is no modifier",
                ));
            }
            let is_same = |other: &Chord| {
                other.keys().iter().copied().collect::<KeySet>()
                    == chord.keys().iter().copied().collect()
            };
            if self.trigger[..index]
                .iter()
                .any(|other| matches!(&other.on, Event::Hotkey(other) if is_same(other)))
            {
                return Err(SettingError::new(key("on"), "an earlier trigger has this hot key"));
            }
        }
        SettingError::unless_within(&key("most_runs"), trigger.most_runs, 1..=100_000)
    }
}
