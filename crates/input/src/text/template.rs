//! A script with placeholders, and the values that may fill them.

use std::collections::BTreeMap;
use std::fmt;

use ps2kbd_core::words::quoted;
use unicode_normalization::UnicodeNormalization;

use super::planner::plan_source;
use super::source::{Source, SourceKind};
use super::{JobRequest, MAX_VARIABLES, Pattern, Plan, Remedy, TextError, TypingSettings};

/// Our choice: a recording of ten minutes fits.
pub const MAX_TEMPLATE_BYTES: usize = 256 << 10;
pub const MAX_VALUE_CHARACTERS: usize = 4096;

/// By the names of their placeholders.
pub type Values = BTreeMap<String, String>;

#[derive(Clone, PartialEq)]
pub struct Template {
    script: String,
    kind: SourceKind,
    params: Vec<Param>,
    begins_with_repeat: bool,
    slip: Option<TextError>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Param {
    pub name: String,
    /// Without it, any one line will do.
    pub pattern: Option<Pattern>,
    /// What to enter, in words for a person.
    pub hint: Option<String>,
}

impl Template {
    /// Checks all that does not depend on the values.
    pub fn new(script: String, typing: &TypingSettings) -> Result<Self, TextError> {
        Self::read(script, SourceKind::Template, typing)
    }

    /// The same for a script that may hold a password. No error quotes it, now or later.
    pub fn secret(script: String, typing: &TypingSettings) -> Result<Self, TextError> {
        Self::read(script, SourceKind::SecretTemplate, typing)
    }

    fn read(script: String, kind: SourceKind, typing: &TypingSettings) -> Result<Self, TextError> {
        if script.len() > MAX_TEMPLATE_BYTES {
            return Err(TextError::new(format!("the limit is {MAX_TEMPLATE_BYTES} bytes")));
        }
        let source = Source::fill(&script, kind, |_| "")?;
        let plan = typing.plan_source(&source, &JobRequest::default())?;
        let mut params = Vec::<Param>::new();
        for name in source.placeholders() {
            match params.iter().find(|param| param.name.to_lowercase() == name.to_lowercase()) {
                Some(param) if param.name == name => {}
                // The header of a CSV file could not tell them apart.
                Some(Param { name: other, .. }) => {
                    let cause =
                        format!("the placeholders {other} and {name} differ only in letter case");
                    return Err(TextError::new(cause));
                }
                None if params.len() == MAX_VARIABLES => {
                    return Err(TextError::new(format!("the limit is {MAX_VARIABLES} parameters")));
                }
                None => params.push(Param { name: name.to_owned(), pattern: None, hint: None }),
            }
        }
        let (begins_with_repeat, slip) = (plan.begins_with_repeat(), source.find_slip());
        Ok(Self { script, kind, params, begins_with_repeat, slip })
    }

    /// Why every run is refused, if the script has a slip such as `{Tab}`. Such a script is still
    /// read, so that it cannot keep the keyboard from starting.
    pub fn refusal(&self) -> Option<&TextError> {
        self.slip.as_ref()
    }

    /// A recording has what a person typed, so whatever looks like a slip is text.
    pub fn mark_as_recorded(&mut self) {
        self.slip = None;
    }

    pub fn begins_with_repeat(&self) -> bool {
        self.begins_with_repeat
    }

    /// In the order of their first placeholders.
    pub fn params(&self) -> &[Param] {
        &self.params
    }

    pub fn param_mut(&mut self, name: &str) -> Option<&mut Param> {
        self.params.iter_mut().find(|param| param.name == name)
    }

    /// Checks the values, and plans the script with them. Of `options`, only the options count.
    pub fn plan(
        &self,
        values: &Values,
        options: &JobRequest,
        typing: &TypingSettings,
    ) -> Result<Plan, TextError> {
        self.planner(options, typing)?(values)
    }

    /// The same for many sets of values, which is much quicker than a `plan` for each.
    pub(super) fn planner(
        &self,
        options: &JobRequest,
        typing: &TypingSettings,
    ) -> Result<impl Fn(&Values) -> Result<Plan, TextError>, TextError> {
        self.slip.clone().map_or(Ok(()), Err)?;
        let settings = typing.for_job(options)?;
        Ok(move |values: &Values| {
            self.check(values)?;
            let plan = |script: &str| {
                let source = Source::fill(script, self.kind, |name| &values[name])?;
                plan_source(&source, options, &settings)
            };
            plan(&self.script).map_err(|error| {
                // A value that the layout cannot type gives the same error when it stands alone.
                let has_error = |script: &str| plan(script).is_err_and(|it| it == error);
                let is_cause = |param: &&Param| has_error(&format!("{{{{{}}}}}", param.name));
                match self.params.iter().find(is_cause).filter(|_| !has_error("")) {
                    Some(param) => param.blame(error),
                    None => error,
                }
            })
        })
    }

    /// The script with these values in it, for a person to read. None for a secret one.
    pub fn preview(&self, values: &Values) -> Option<String> {
        let value_of = |name: &str| values.get(name).map_or("", String::as_str);
        let source = Source::fill(&self.script, self.kind, value_of).ok()?;
        (self.kind == SourceKind::Template).then(|| source.text().to_owned())
    }

    fn check(&self, values: &Values) -> Result<(), TextError> {
        let is_known = |name: &&String| self.params.iter().any(|param| param.name == **name);
        if let Some(unknown) = values.keys().find(|name| !is_known(name)) {
            let names: Vec<_> = self.params.iter().map(|param| param.name.as_str()).collect();
            let known = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
            let cause = format!("there is no parameter {}; it has {known}", quoted(unknown));
            return Err(TextError::new(cause));
        }
        self.params.iter().try_for_each(|param| {
            let refusal = |cause| param.blame(TextError::new(cause));
            let name = &param.name;
            let value = values.get(name).ok_or_else(|| refusal(format!("{name} has no value")))?;
            param.check(value).map_err(|cause| refusal(format!("the value of {name} {cause}")))
        })
    }
}

impl Param {
    /// Names this parameter as the field of the job to change, so that a form can mark it.
    fn blame(&self, error: TextError) -> TextError {
        let remedy = Remedy::new(&format!("params.{}", self.name), "needs another value");
        error.with_remedy(Some(remedy))
    }

    /// The error is the rest of a sentence about the value.
    fn check(&self, value: &str) -> Result<(), String> {
        if value.chars().count() > MAX_VALUE_CHARACTERS {
            return Err(format!("is longer than the limit of {MAX_VALUE_CHARACTERS} characters"));
        }
        if let Some(control) = value.chars().find(|it| it.is_control()) {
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

/// It leaves the script out.
impl fmt::Debug for Template {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Template").field("params", &self.params).finish_non_exhaustive()
    }
}
