//! The parameters of a template, and the values that they accept.

use std::collections::BTreeMap;

use ps2kbd_core::words::quoted;
use regex_lite::{Regex, RegexBuilder};
use unicode_normalization::UnicodeNormalization;

use crate::text::error::{Remedy, TextError};

/// The limit on one value, and so on a reading too.
pub const MAX_VALUE_CHARACTERS: usize = 4096;

/// The values for one run of a template, by the names of their placeholders.
pub type Values = BTreeMap<String, String>;

/// What one placeholder of a template accepts.
#[derive(Clone, Debug, PartialEq)]
pub struct Param {
    pub name: String,
    /// The whole value must match this. Without a pattern, any one line is accepted.
    pub pattern: Option<Pattern>,
    /// What to enter, in words for a person.
    pub hint: Option<String>,
}

/// Refuses a value that is unknown, missing or not accepted by its parameter.
/// `keys` are the control characters that a value may have.
pub fn check_values(params: &[Param], values: &Values, keys: &[char]) -> Result<(), TextError> {
    let is_known = |name: &&String| params.iter().any(|param| param.name == **name);
    if let Some(unknown) = values.keys().find(|name| !is_known(name)) {
        let names: Vec<_> = params.iter().map(|param| param.name.as_str()).collect();
        let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
        let cause = format!("there is no parameter {}; it has {known}", quoted(unknown));
        return Err(TextError::new(cause));
    }
    params.iter().try_for_each(|param| {
        let name = &param.name;
        let refusal = |cause| TextError::new(cause).with_remedy(Some(Remedy::change_param(name)));
        let value = values.get(name).ok_or_else(|| refusal(format!("{name} has no value")))?;
        param.check(value, keys).map_err(|cause| refusal(format!("the value of {name} {cause}")))
    })
}

impl Param {
    /// Checks one value. The error lacks its subject, as in "is longer than…".
    fn check(&self, value: &str, keys: &[char]) -> Result<(), String> {
        if value.chars().count() > MAX_VALUE_CHARACTERS {
            return Err(format!("is longer than the limit of {MAX_VALUE_CHARACTERS} characters"));
        }
        if let Some(control) = value.chars().find(|it| it.is_control() && !keys.contains(it)) {
            return Err(format!(
                "has a line end or another control character, U+{:04X}",
                u32::from(control)
            ));
        }
        let is_match = |pattern: &Pattern| match value.is_ascii() {
            true => pattern.regex().is_match(value),
            false => pattern.regex().is_match(&value.nfc().collect::<String>()),
        };
        match &self.pattern {
            Some(pattern) if !is_match(pattern) => Err(match &self.hint {
                Some(hint) => format!("is not valid; hint: {hint}"),
                None => format!("does not match {}", pattern.as_str()),
            }),
            _ => Ok(()),
        }
    }
}

/// The limit on a compiled pattern. The time of a search grows with it.
const MAX_COMPILED_BYTES: usize = 256 << 10;

/// A regular expression from the configuration. A search takes time linear in the text.
#[derive(Clone, Debug)]
pub struct Pattern {
    written: String,
    regex: Regex,
}

impl Pattern {
    /// A pattern that matches anywhere in a text, unless it has `^` and `$`.
    pub fn new(written: &str) -> Result<Self, String> {
        Ok(Self { written: written.to_owned(), regex: compile(written)? })
    }

    /// A pattern that matches only a whole text.
    pub fn whole(written: &str) -> Result<Self, String> {
        // The pattern is compiled by itself first, or `a)|(b` would get out of the group.
        Ok(Self {
            regex: compile(written).and(compile(&format!("^(?:{written})$")))?,
            written: written.to_owned(),
        })
    }

    /// The pattern as the user wrote it.
    pub fn as_str(&self) -> &str {
        &self.written
    }

    pub fn regex(&self) -> &Regex {
        &self.regex
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.regex.as_str() == other.regex.as_str()
    }
}

fn compile(pattern: &str) -> Result<Regex, String> {
    let regex = RegexBuilder::new(pattern).size_limit(MAX_COMPILED_BYTES).build();
    regex.map_err(|error| format!("this is no regular expression: {error}"))
}
