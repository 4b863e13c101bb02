//! The keys that a scanner's `[[input]]` and a `[[serial]]` share.

use std::sync::Arc;

use ps2kbd_core::time::millis;
use ps2kbd_core::words::quoted;
use ps2kbd_input::reader::{FilterRules, Framing, MAX_END_BYTES};
use ps2kbd_input::text::{Pattern, TypingSettings};
use serde::de::{SeqAccess, Visitor, value::SeqAccessDeserializer};
use serde::{Deserialize, Deserializer, Serialize};

use crate::error::SettingError;
use crate::macros::{Action, JobRules, MacroSettings};

const DEFAULT_SCRIPT: &str = "{{text}}<enter>";
const MAX_ENDS: usize = 8;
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
    pub action: Action,
    pub rules: JobRules,
}

/// Borrows the reader's keys from either kind of table.
pub(crate) struct ReaderKeys<'a> {
    pub pattern: &'a Option<String>,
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
        }

        impl $name {
            fn reader_keys(&mut self) -> $crate::reader::ReaderKeys<'_> {
                $crate::reader::ReaderKeys {
                    pattern: &self.pattern,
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
        (kind, number, source): (ReaderKind, usize, String),
        typing: &TypingSettings,
        macros: &mut MacroSettings,
    ) -> Result<Arc<ReaderSettings>, SettingError> {
        let (framing, filter) = (self.framing(table, kind)?, self.filter(table)?);
        if self.macro_name.is_none() {
            self.script.get_or_insert_with(|| DEFAULT_SCRIPT.to_owned());
        }
        let written = (self.script.as_deref(), self.macro_name.as_deref());
        let action = macros.action(table, written, &filter.value_names(), typing)?;
        let max_wait_s = *self.max_wait_s.get_or_insert(10.0);
        let rules = JobRules::new(table, max_wait_s, *self.obey_lockout.get_or_insert(true))?;
        let name = format!("{} {number}", <&str>::from(kind));
        Ok(Arc::new(ReaderSettings { kind, name, source, framing, filter, action, rules }))
    }

    fn framing(&mut self, table: &str, kind: ReaderKind) -> Result<Framing, SettingError> {
        let (ends, idle_ms) = match kind {
            // Ctrl+J is a scanner's other way to press Enter.
            ReaderKind::Scanner => (["enter", "lf", "tab"], 100),
            ReaderKind::Serial => (["cr", "lf", "etx"], 0),
        };
        let idle_ms = *self.idle_ms.get_or_insert(idle_ms);
        // An operator can scan again within a second, and that scan must not join a broken one.
        let is_idle_time = kind == ReaderKind::Scanner && idle_ms > 0;
        let pause_ms =
            *self.max_pause_ms.get_or_insert(if is_idle_time { idle_ms } else { DEFAULT_PAUSE_MS });
        let ends = self.end.get_or_insert_with(|| Ends(ends.map(String::from).into()));
        let error = |cause: String| SettingError::new(format!("{table}.end"), cause);
        let ends = ends.resolve().map_err(error)?;
        if ends.is_empty() && idle_ms == 0 {
            return Err(error("nothing would end a reading; give an end, or idle_ms".to_owned()));
        }
        let idle = (idle_ms > 0).then(|| millis(idle_ms));
        Ok(Framing { ends, idle, max_pause: millis(pause_ms) })
    }

    fn filter(&mut self, table: &str) -> Result<FilterRules, SettingError> {
        let pattern = self.pattern.as_deref().map(Pattern::new).transpose();
        let pattern =
            pattern.map_err(|cause| SettingError::new(format!("{table}.match"), cause))?;
        let decimal = match self.decimal.get_or_insert_with(|| ".".to_owned()).trim() {
            "." => '.',
            "," => ',',
            other => {
                let message = format!("{} is neither \".\" nor \",\"", quoted(other));
                return Err(SettingError::new(format!("{table}.decimal"), message));
            }
        };
        Ok(FilterRules { pattern, decimal, takes_repeats: *self.repeats.get_or_insert(true) })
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
