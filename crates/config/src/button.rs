//! `[[button]]`: a contact on one GPIO line, which holds a key or runs a script.

use std::collections::BTreeMap;

use ps2kbd_core::key::Chord;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::text::{JobRequest, TypingSettings, Values};
use serde::{Deserialize, Serialize};

use crate::error::{SettingError, between};
use crate::gpio::{ChipLine, GpioConfig, NamedPin, Pin};
use crate::macros::{Action, JobRules, MacroSettings};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ButtonConfig {
    line: Pin,
    key: Option<Chord>,
    script: Option<String>,
    #[serde(rename = "macro")]
    macro_name: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    params: BTreeMap<String, FixedValue>,
    #[serde(default = "yes")]
    active_low: bool,
    #[serde(default = "default_debounce_ms", deserialize_with = "between::<_, _, 0, 1000>")]
    debounce_ms: u64,
    #[serde(default)]
    repeat: bool,
    #[serde(default = "default_max_wait_s")]
    max_wait_s: f64,
    #[serde(default = "yes")]
    obey_lockout: bool,
}

/// A number with a point is refused, because TOML would drop its trailing zeros.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a value is a text in quotes, or a whole number")]
enum FixedValue {
    Text(String),
    Number(i64),
}

fn yes() -> bool {
    true
}

fn default_debounce_ms() -> u64 {
    20
}

fn default_max_wait_s() -> f64 {
    2.0
}

#[derive(Clone, Debug, PartialEq)]
pub struct ButtonSettings {
    /// The name for the log, the status and the receipt, as in `button 2`.
    pub name: String,
    /// The line as the file writes it, for messages.
    pub pin: Pin,
    pub line: ChipLine,
    /// The line is low while the contact is closed.
    pub active_low: bool,
    pub debounce: Duration,
    pub rules: JobRules,
    pub action: ButtonAction,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ButtonAction {
    Hold { chord: Chord, repeats: bool },
    Run(Action, Values),
}

/// Each button's line, with its configuration key.
pub fn pins(tables: &[ButtonConfig]) -> impl Iterator<Item = NamedPin> {
    tables.iter().enumerate().map(|(index, it)| (format!("button[{index}].line"), it.line.clone()))
}

pub(crate) fn resolve(
    tables: &[ButtonConfig],
    gpio: &GpioConfig,
    typing: &TypingSettings,
    macros: &mut MacroSettings,
) -> Result<Vec<ButtonSettings>, SettingError> {
    let resolve = |(index, button): (usize, &ButtonConfig)| {
        let table = format!("button[{index}]");
        Ok(ButtonSettings {
            name: format!("button {}", index + 1),
            pin: button.line.clone(),
            line: button.line.on(gpio),
            active_low: button.active_low,
            debounce: millis(button.debounce_ms),
            rules: JobRules::new(&table, button.max_wait_s, button.obey_lockout)?,
            action: button.action(&table, typing, macros)?,
        })
    };
    tables.iter().enumerate().map(resolve).collect()
}

impl ButtonConfig {
    fn action(
        &self,
        table: &str,
        typing: &TypingSettings,
        macros: &mut MacroSettings,
    ) -> Result<ButtonAction, SettingError> {
        let error = |key, cause: &str| Err(SettingError::new(format!("{table}.{key}"), cause));
        match (&self.key, self.script.as_deref(), self.macro_name.as_deref()) {
            (Some(_), ..) if !self.params.is_empty() => error("params", "a key takes no values"),
            (Some(chord), None, None) => {
                match chord.keys().iter().find(|&&key| !typing.keys.contains(key)) {
                    Some(key) => error("key", &format!("this keyboard has no {key}")),
                    None => Ok(ButtonAction::Hold { chord: chord.clone(), repeats: self.repeat }),
                }
            }
            (None, script, name) if script.is_some() != name.is_some() => match self.repeat {
                true => error("repeat", "only a key repeats; a script runs once at each closing"),
                false => self.run(table, typing, macros),
            },
            _ => error("line", "a button needs exactly one of key, script and macro"),
        }
    }

    fn run(
        &self,
        table: &str,
        typing: &TypingSettings,
        macros: &mut MacroSettings,
    ) -> Result<ButtonAction, SettingError> {
        let values = Values::from_iter(self.params.iter().map(|(name, value)| match value {
            FixedValue::Text(text) => (name.clone(), text.clone()),
            FixedValue::Number(number) => (name.clone(), number.to_string()),
        }));
        let names = Vec::from_iter(values.keys().map(String::as_str));
        let written = (self.script.as_deref(), self.macro_name.as_deref());
        let action = macros.action(table, written, &names, typing)?;
        // A script that is refused anyway must not keep the keyboard from starting.
        let template = macros.template_of(&action).filter(|it| it.refusal().is_none());
        if let Some(template) = template.filter(|_| !values.is_empty()) {
            let planned = template.plan(&values, &JobRequest::default(), typing);
            planned.map_err(|error| SettingError::new(format!("{table}.params"), error))?;
        }
        Ok(ButtonAction::Run(action, values))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;

    #[test]
    fn a_button_has_the_documented_defaults() {
        let config = Config::parse("[[button]]\nline = 'mcp:17'\nkey = 'f5'").unwrap();
        let wanted = ButtonSettings {
            name: "button 1".into(),
            pin: "mcp:17".parse().unwrap(),
            line: ChipLine { chip: "mcp".into(), line: 17 },
            active_low: true,
            debounce: millis(20),
            rules: JobRules { max_wait: Some(millis(2000)), obeys_lockout: true },
            action: ButtonAction::Hold { chord: "F5".parse().unwrap(), repeats: false },
        };
        assert_eq!(config.buttons, [wanted]);
    }

    #[test]
    fn a_wrong_button_is_refused_with_its_line_and_the_cause() {
        for (rest, line, words) in [
            ("", 2, "exactly one of key, script and macro"),
            ("key = 'a'\nscript = 'a'", 2, "exactly one"),
            ("macro = 'a'\nscript = 'a'", 2, "exactly one"),
            ("key = 'Entr'", 3, "did you mean \"Enter\"?"),
            ("script = '<entr>'", 3, "<enter>"),
            ("script = '{{part}}'", 3, "needs a value for part"),
            ("script = '{{a}}'\nparams = { a = 1, b = 2 }", 4, "no parameter \"b\""),
            ("script = '{{a}}'\nparams.a = 1.50", 4, "a text in quotes"),
            ("key = 'a'\nparams.a = 1", 4, "takes no values"),
            ("key = 'a'\n[[output]]\nline = 4\nsignal = 'ready'", 5, "high while the Pi boots"),
            ("key = 'a'\n[[output]]\nline = 17\nsignal = 'busy'", 5, "already used by button[0]"),
            ("key = 'a'\n[[output]]\nline = 12\nsignal = 'done'", 6, "there is none"),
            ("script = 'a'\n[[output]]\nline = 12\nsignal = 'done'\nbutton = 2", 7, "this number"),
            ("macro = 'no such'", 3, "no macro is named"),
            ("script = 'a'\nrepeat = true", 4, "only a key repeats"),
            ("key = 'a'\ndebounce_ms = -1", 4, "-1 is not between 0 and 1000"),
            ("key = 'a'\nmax_wait_s = 0", 4, "0 is not between 0.1 and 3600"),
            ("key = 'a'\nmax_wait_s = nan", 4, "is not between"),
            ("key = 'a'\n[[button]]\nline = 17\nkey = 'b'", 5, "already used by button[0].line"),
            ("key = 'a'\n[[button]]\nline = 5\nkey = 'b'", 5, "already used by gpio.clock"),
            ("key = 'F11'\n[keyboard]\nmode = 'xt'\n[xt]\nkeys = 83", 3, "has no F11"),
        ] {
            let error = Config::parse(&format!("[[button]]\nline = 17\n{rest}")).unwrap_err();
            assert!(error.line == Some(line) && error.message.contains(words), "{rest}: {error:?}");
        }
        let many = |count| -> String {
            (0..count).map(|line| format!("[[button]]\nline = 'x:{line}'\nkey = 'a'\n")).collect()
        };
        Config::parse(&many(64)).unwrap();
        assert!(Config::parse(&many(65)).unwrap_err().message.contains("at most 64"));
    }
}
