//! The keys that a scanner's `[[input]]` and a `[[serial]]` share.

use std::sync::Arc;

use ps2kbd_core::time::millis;
use ps2kbd_core::words::quoted;
use ps2kbd_input::reader::{
    CHECKSUM_GROUP, Checksum, FilterRules, Framing, MAX_END_BYTES, Scale, UNIT, VALUE,
};
use ps2kbd_input::text::encoding::Encoding;
use ps2kbd_input::text::{Pattern, TypingSettings};
use serde::de::{SeqAccess, Visitor, value::SeqAccessDeserializer};
use serde::{Deserialize, Deserializer, Serialize};

use crate::error::SettingError;
use crate::macros::{Action, JobRules, MacroSettings};

const DEFAULT_SCRIPT: &str = "{{text}}<enter>";
const DEFAULT_SCRIPT_OF_PRESET: &str = "{{value}}<enter>";
const MAX_ENDS: usize = 8;
const MAX_RULES: usize = 64;
/// The default of `max_pause_ms`. Our choice: far longer than any gap between two bytes of one line.
const DEFAULT_PAUSE_MS: u64 = 1000;
const END_NAMES: [(&str, &str); 6] =
    [("enter", "\r"), ("tab", "\t"), ("cr", "\r"), ("lf", "\n"), ("crlf", "\r\n"), ("etx", "\x03")];

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum ReaderKind {
    Scanner,
    Serial,
}

/// How one scanner or serial line is read, and what is typed for each reading.
#[derive(Clone, Debug, PartialEq)]
pub struct ReaderSettings {
    pub kind: ReaderKind,
    /// The name for the log and the status, as in `serial 2` for the second table of its kind.
    pub name: String,
    /// The device as its table names it. This stays the same when other tables come and go.
    pub source: String,
    pub framing: Framing,
    pub filter: FilterRules,
    pub scale: Scale,
    /// What to type, for each of the filter's patterns.
    pub actions: Vec<Action>,
    /// The control characters that a value may have. They are typed as their keys.
    pub allowed_keys: Vec<char>,
    pub rules: JobRules,
}

/// What a table's own keys, and not the shared ones, say of its reader.
pub(crate) struct ReaderDevice {
    pub kind: ReaderKind,
    /// The table's place among those of its kind, from 1.
    pub number: usize,
    pub source: String,
    pub encoding: Option<Encoding>,
    pub has_preset: bool,
}

/// One `[[serial.rule]]` or `[[input.rule]]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RuleConfig {
    #[serde(rename = "match")]
    pattern: Option<String>,
    script: Option<String>,
    #[serde(rename = "macro")]
    macro_name: Option<String>,
}

/// An entry of `allow`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "lowercase")]
pub enum AllowedKey {
    Tab,
    Enter,
}

ps2kbd_core::words::impl_word!(AllowedKey);

/// Borrows the reader's keys from either kind of table.
pub(crate) struct ReaderKeys<'a> {
    pub pattern: &'a Option<String>,
    pub rule: &'a [RuleConfig],
    pub allow: &'a [AllowedKey],
    pub checksum: Option<Checksum>,
    pub empty_below: Option<f64>,
    pub unit: &'a Option<String>,
    pub script: &'a mut Option<String>,
    pub macro_name: &'a Option<String>,
    pub end: &'a mut Option<Ends>,
    pub idle_ms: &'a mut Option<u64>,
    pub max_pause_ms: &'a mut Option<u64>,
    pub decimal: &'a mut Option<String>,
    pub repeats: &'a mut Option<bool>,
    pub max_wait_s: &'a mut Option<f64>,
    pub obey_lockout: &'a mut Option<bool>,
}

/// Declares a table that has a reader's keys after its own fields, and gives it the method
/// `reader_keys`. This is a macro because serde cannot both flatten a struct and refuse unknown keys.
macro_rules! reader_table {
    ($(#[$attribute:meta])* pub struct $name:ident { $($own_fields:tt)* }) => {
        $(#[$attribute])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct $name {
            $($own_fields)*
            #[serde(rename = "match")]
            pattern: Option<String>,
            script: Option<String>,
            #[serde(rename = "macro")]
            macro_name: Option<String>,
            end: Option<$crate::reader::Ends>,
            #[serde(default, deserialize_with = "crate::error::between::<_, _, 0, 10_000>")]
            idle_ms: Option<u64>,
            #[serde(default, deserialize_with = "crate::error::between::<_, _, 1, 60_000>")]
            max_pause_ms: Option<u64>,
            decimal: Option<String>,
            repeats: Option<bool>,
            max_wait_s: Option<f64>,
            obey_lockout: Option<bool>,
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            allow: Vec<$crate::reader::AllowedKey>,
            checksum: Option<ps2kbd_input::reader::Checksum>,
            empty_below: Option<f64>,
            unit: Option<String>,
            #[serde(default, skip_serializing_if = "Vec::is_empty")]
            rule: Vec<$crate::reader::RuleConfig>,
        }

        impl $name {
            fn reader_keys(&mut self) -> $crate::reader::ReaderKeys<'_> {
                $crate::reader::ReaderKeys {
                    pattern: &self.pattern,
                    rule: &self.rule,
                    allow: &self.allow,
                    checksum: self.checksum,
                    empty_below: self.empty_below,
                    unit: &self.unit,
                    script: &mut self.script,
                    macro_name: &self.macro_name,
                    end: &mut self.end,
                    idle_ms: &mut self.idle_ms,
                    max_pause_ms: &mut self.max_pause_ms,
                    decimal: &mut self.decimal,
                    repeats: &mut self.repeats,
                    max_wait_s: &mut self.max_wait_s,
                    obey_lockout: &mut self.obey_lockout,
                }
            }
        }
    };
}
pub(crate) use reader_table;

impl ReaderKeys<'_> {
    /// The first of these keys that the table has.
    pub fn first_given(&self) -> Option<&'static str> {
        let given = [
            ("match", self.pattern.is_some()),
            ("script", self.script.is_some()),
            ("macro", self.macro_name.is_some()),
            ("rule", !self.rule.is_empty()),
            ("allow", !self.allow.is_empty()),
            ("checksum", self.checksum.is_some()),
            ("empty_below", self.empty_below.is_some()),
            ("unit", self.unit.is_some()),
            ("end", self.end.is_some()),
            ("idle_ms", self.idle_ms.is_some()),
            ("max_pause_ms", self.max_pause_ms.is_some()),
            ("decimal", self.decimal.is_some()),
            ("repeats", self.repeats.is_some()),
            ("max_wait_s", self.max_wait_s.is_some()),
            ("obey_lockout", self.obey_lockout.is_some()),
        ];
        given.into_iter().find_map(|(key, is_given)| is_given.then_some(key))
    }

    /// Checks the keys of the table whose key is `table`, such as `serial[0]`. It also writes the
    /// defaults into the table, for `ps2kbd check` to print.
    pub fn resolve(
        mut self,
        table: &str,
        device: ReaderDevice,
        typing: &TypingSettings,
        macros: &mut MacroSettings,
    ) -> Result<Arc<ReaderSettings>, SettingError> {
        let default_script =
            if device.has_preset { DEFAULT_SCRIPT_OF_PRESET } else { DEFAULT_SCRIPT };
        let written = self.rules(table, default_script)?;
        let filter = self.filter(table, &written, device.has_preset)?;
        let mut actions = Vec::new();
        for (index, (key, RuleConfig { script, macro_name, .. })) in written.iter().enumerate() {
            let script = script.as_deref().or(macro_name.is_none().then_some(default_script));
            let values = filter.value_names(index);
            actions.push(macros.action(key, (script, macro_name.as_deref()), &values, typing)?);
        }
        let has_group =
            |name| (0..actions.len()).any(|rule| filter.value_names(rule).contains(&name));
        let scale = self.scale(table, device.has_preset, has_group)?;
        let trailing =
            self.checksum.filter(|_| !has_group(CHECKSUM_GROUP)).unwrap_or(Checksum::None);
        let framing = self.framing(table, &device, trailing)?;
        let max_wait_s = *self.max_wait_s.get_or_insert(10.0);
        let rules = JobRules::new(table, max_wait_s, *self.obey_lockout.get_or_insert(true))?;
        let allowed_keys = Vec::from_iter(self.allow.iter().map(|key| match key {
            AllowedKey::Tab => '\t',
            AllowedKey::Enter => '\n',
        }));
        let ReaderDevice { kind, number, source, .. } = device;
        let name = format!("{} {number}", <&str>::from(kind));
        Ok(Arc::new(ReaderSettings {
            kind,
            name,
            source,
            framing,
            filter,
            scale,
            actions,
            allowed_keys,
            rules,
        }))
    }

    /// The rules, each with its dotted key. A table without `rule` is its own one rule.
    fn rules(
        &mut self,
        table: &str,
        default_script: &str,
    ) -> Result<Vec<(String, RuleConfig)>, SettingError> {
        let error =
            |key: &str, cause: &str| Err(SettingError::new(format!("{table}.{key}"), cause));
        if self.rule.is_empty() {
            if self.macro_name.is_none() {
                self.script.get_or_insert_with(|| default_script.to_owned());
            }
            let (pattern, script, macro_name) =
                (self.pattern.clone(), self.script.clone(), self.macro_name.clone());
            return Ok(vec![(table.to_owned(), RuleConfig { pattern, script, macro_name })]);
        }
        if let Some(key @ ("match" | "script" | "macro")) = self.first_given() {
            return error(key, "a table with rules has this key only in its rules");
        }
        if self.rule.len() > MAX_RULES {
            return error("rule", &format!("there may be at most {MAX_RULES}"));
        }
        if let Some(index) =
            self.rule[..self.rule.len() - 1].iter().position(|it| it.pattern.is_none())
        {
            return error(
                &format!("rule[{index}]"),
                "it has no match and takes every reading, so it must be the last",
            );
        }
        let keyed =
            |(index, rule): (usize, &RuleConfig)| (format!("{table}.rule[{index}]"), rule.clone());
        Ok(self.rule.iter().enumerate().map(keyed).collect())
    }

    fn scale(
        &self,
        table: &str,
        has_preset: bool,
        has_group: impl Fn(&'static str) -> bool,
    ) -> Result<Scale, SettingError> {
        let (empty_below, unit) =
            (self.empty_below, self.unit.as_ref().map(|it| it.trim().to_owned()));
        for (key, is_given, group) in
            [("empty_below", empty_below.is_some(), VALUE), ("unit", unit.is_some(), UNIT)]
        {
            if is_given && !has_group(group) {
                let cause = format!("it needs a preset, or a group (?<{group}>…) in match");
                return Err(SettingError::new(format!("{table}.{key}"), cause));
            }
        }
        if empty_below.is_some_and(|limit| !(limit > 0.0 && limit.is_finite())) {
            let cause = "it must be above 0, or a pan that shows 0 would never count as empty";
            return Err(SettingError::new(format!("{table}.empty_below"), cause));
        }
        Ok(Scale {
            has_one_unit: has_preset || unit.is_some(),
            unit,
            empty_below,
            awaits_load: false,
        })
    }

    /// `checksum` is the one in the byte after each end.
    fn framing(
        &mut self,
        table: &str,
        device: &ReaderDevice,
        checksum: Checksum,
    ) -> Result<Framing, SettingError> {
        let &ReaderDevice { kind, encoding, .. } = device;
        let (ends, idle_ms) = match (kind, checksum) {
            // Ctrl+J is a scanner's other way to press Enter.
            (ReaderKind::Scanner, Checksum::None) => (&["enter", "lf", "tab"][..], 100),
            (ReaderKind::Serial, Checksum::None) => (&["cr", "lf", "etx"][..], 0),
            (ReaderKind::Serial, _) => (&["etx"][..], 0),
            (ReaderKind::Scanner, _) => {
                let cause = "a scanner's checksum needs a group (?<checksum>…) in match";
                return Err(SettingError::new(format!("{table}.checksum"), cause));
            }
        };
        // A key that is allowed inside a reading cannot end it too.
        let ends = ends.iter().filter(|&&end| match end {
            "tab" => !self.allow.contains(&AllowedKey::Tab),
            "etx" => true,
            _ => !self.allow.contains(&AllowedKey::Enter),
        });
        let idle_ms = *self.idle_ms.get_or_insert(idle_ms);
        // An operator can scan again within a second, and that scan must not join a broken one.
        let is_idle_time = kind == ReaderKind::Scanner && idle_ms > 0;
        let pause_ms =
            *self.max_pause_ms.get_or_insert(if is_idle_time { idle_ms } else { DEFAULT_PAUSE_MS });
        let ends = self.end.get_or_insert_with(|| Ends(ends.map(|&end| end.into()).collect()));
        let error = |cause: String| SettingError::new(format!("{table}.end"), cause);
        let ends = ends.resolve().map_err(error)?;
        if ends.is_empty() && idle_ms == 0 {
            return Err(error("nothing would end a reading; give an end, or idle_ms".to_owned()));
        }
        if encoding.is_some() && ends.iter().any(|end| !end.is_ascii()) {
            return Err(error("with an encoding, an end must be ASCII".to_owned()));
        }
        if checksum != Checksum::None && idle_ms > 0 {
            let cause = "a reading that a silence ends would have no checksum; remove this key";
            return Err(SettingError::new(format!("{table}.idle_ms"), cause));
        }
        let idle = (idle_ms > 0).then(|| millis(idle_ms));
        Ok(Framing { ends, idle, max_pause: millis(pause_ms), checksum, encoding })
    }

    fn filter(
        &mut self,
        table: &str,
        rules: &[(String, RuleConfig)],
        has_preset: bool,
    ) -> Result<FilterRules, SettingError> {
        let compile = |(key, rule): &(String, RuleConfig)| {
            let pattern = rule.pattern.as_deref().map(Pattern::new).transpose();
            pattern.map_err(|cause| SettingError::new(format!("{key}.match"), cause))
        };
        Ok(FilterRules {
            patterns: rules.iter().map(compile).collect::<Result<_, _>>()?,
            checksum: self.checksum.unwrap_or(Checksum::None),
            tidies_weight: has_preset,
            decimal: decimal_mark(table, self.decimal.get_or_insert_with(|| ".".to_owned()))?,
            takes_repeats: *self.repeats.get_or_insert(true),
        })
    }
}

/// Reads a table's `decimal`.
pub(crate) fn decimal_mark(table: &str, written: &str) -> Result<char, SettingError> {
    match written.trim() {
        "." => Ok('.'),
        "," => Ok(','),
        other => {
            let message = format!("{} is neither \".\" nor \",\"", quoted(other));
            Err(SettingError::new(format!("{table}.decimal"), message))
        }
    }
}

/// Reads a table's `encoding`.
pub(crate) fn device_encoding(
    table: &str,
    name: Option<&str>,
) -> Result<Option<Encoding>, SettingError> {
    let error = |cause: String| SettingError::new(format!("{table}.encoding"), cause);
    match name.map(str::parse::<Encoding>).transpose().map_err(|it| error(it.to_string()))? {
        Some(encoding) if !encoding.keeps_ascii() => {
            Err(error("it must have ASCII's characters as single bytes".into()))
        }
        encoding => Ok(encoding),
    }
}

/// `end`: one text or name, or a list of them.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Ends(Vec<String>);

impl Ends {
    fn resolve(&self) -> Result<Vec<String>, String> {
        if self.0.len() > MAX_ENDS {
            return Err(format!("there may be at most {MAX_ENDS}"));
        }
        self.0.iter().filter(|end| !end.is_empty()).map(|end| resolve_end(end)).collect()
    }
}

/// The text that one entry of `end` stands for. A word that is none of the names is taken for a typo.
fn resolve_end(written: &str) -> Result<String, String> {
    let word = written.trim_matches(' ');
    if let Some((_, text)) = END_NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(word)) {
        return Ok((*text).to_owned());
    }
    let cause = if written.len() > MAX_END_BYTES {
        format!("is longer than {MAX_END_BYTES} bytes")
    } else if written.contains('\\') && written.len() > 1 {
        "has a backslash; write an escape in double quotes, as in \"\\r\"".to_owned()
    } else if written.matches(|it: char| it.is_ascii_alphabetic()).count() > 1 {
        format!("is not one of: {}", END_NAMES.map(|(name, _)| name).join(", "))
    } else {
        return Ok(written.to_owned());
    };
    Err(format!("{} {cause}", quoted(written)))
}

impl<'de> Deserialize<'de> for Ends {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        struct EndsVisitor;

        impl<'de> Visitor<'de> for EndsVisitor {
            type Value = Ends;

            fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.write_str("a text such as \"etx\" or \";\", or a list of them")
            }

            fn visit_str<E>(self, end: &str) -> Result<Ends, E> {
                Ok(Ends(vec![end.to_owned()]))
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Ends, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(list)).map(Ends)
            }
        }

        input.deserialize_any(EndsVisitor)
    }
}
