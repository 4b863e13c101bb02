//! The script of a macro, a reader or a button, which may have placeholders such as `{{part}}`.

use std::fmt;

use super::params::{Param, Values, check_values};
use crate::text::error::TextError;
use crate::text::planner::{JobSettings, Plan, TypingSettings};
use crate::text::request::{JobRequest, MAX_VARIABLES};
use crate::text::source::{Source, SourceKind};

/// The limit on a template's script. It is our choice, so that a recording of ten minutes fits.
pub const MAX_TEMPLATE_BYTES: usize = 256 << 10;

/// A checked script with placeholders. Each run fills them with values, which are typed as text.
#[derive(Clone, PartialEq)]
pub struct Template {
    script: String,
    kind: SourceKind,
    params: Vec<Param>,
    begins_with_repeat: bool,
    /// What `Source::lint` has found in the script. It refuses every run.
    refusal: Option<TextError>,
}

impl Template {
    /// Reads a script, and checks all of it that does not depend on the values.
    pub fn new(script: String, typing: &TypingSettings) -> Result<Self, TextError> {
        Self::read(script, SourceKind::Template, typing)
    }

    /// Like `new`, for a script that may hold a password. No error quotes it, now or later.
    pub fn secret(script: String, typing: &TypingSettings) -> Result<Self, TextError> {
        Self::read(script, SourceKind::SecretTemplate, typing)
    }

    fn read(script: String, kind: SourceKind, typing: &TypingSettings) -> Result<Self, TextError> {
        if script.len() > MAX_TEMPLATE_BYTES {
            return Err(TextError::new(format!("the limit is {MAX_TEMPLATE_BYTES} bytes")));
        }
        let source = Source::with_placeholders(&script, kind, |_| "")?;
        let plan = JobSettings::new(typing, &JobRequest::default())?.plan_script(&source)?;
        let mut params = Vec::<Param>::new();
        for name in source.placeholders() {
            match params.iter().find(|param| param.name.to_lowercase() == name.to_lowercase()) {
                Some(param) if param.name == name => {}
                // The header of a CSV file could not tell the two names apart.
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
        let (begins_with_repeat, refusal) = (plan.begins_with_repeat(), source.lint().err());
        Ok(Self { script, kind, params, begins_with_repeat, refusal })
    }

    /// Why every run is refused, if the script has something like `{Tab}`. Such a script still
    /// loads, so that it cannot keep the keyboard from starting.
    pub fn refusal(&self) -> Option<&TextError> {
        self.refusal.as_ref()
    }

    /// Clears `refusal`. A recording has what a person really typed, so its `{Tab}` is text.
    pub fn mark_as_recorded(&mut self) {
        self.refusal = None;
    }

    /// Whether the script begins with `<repeat …>`.
    pub fn begins_with_repeat(&self) -> bool {
        self.begins_with_repeat
    }

    /// The parameters, in the order in which the script first names them.
    pub fn params(&self) -> &[Param] {
        &self.params
    }

    pub fn param_mut(&mut self, name: &str) -> Option<&mut Param> {
        self.params.iter_mut().find(|param| param.name == name)
    }

    /// Checks the values, and plans the script with them. `options` gives the layout, the pace and
    /// the like; its text and its values are not read.
    pub fn plan(
        &self,
        values: &Values,
        options: &JobRequest,
        typing: &TypingSettings,
    ) -> Result<Plan, TextError> {
        self.planner(options, typing)?(values)
    }

    /// Like `plan`, for values in which `keys`, a Tab or a line end, are typed as those keys.
    pub fn plan_with_keys(
        &self,
        values: &Values,
        keys: &[char],
        typing: &TypingSettings,
    ) -> Result<Plan, TextError> {
        self.planner_with_keys(&JobRequest::default(), keys, typing)?(values)
    }

    /// Returns a function that plans one set of values. For many sets it is much quicker than `plan`.
    pub(crate) fn planner<'a>(
        &'a self,
        options: &'a JobRequest,
        typing: &'a TypingSettings,
    ) -> Result<impl Fn(&Values) -> Result<Plan, TextError>, TextError> {
        self.planner_with_keys(options, &[], typing)
    }

    fn planner_with_keys<'a>(
        &'a self,
        options: &'a JobRequest,
        keys: &'a [char],
        typing: &'a TypingSettings,
    ) -> Result<impl Fn(&Values) -> Result<Plan, TextError>, TextError> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        let settings = JobSettings::new(typing, options)?;
        Ok(move |values: &Values| {
            check_values(&self.params, values, keys)?;
            let source = Source::with_placeholders(&self.script, self.kind, |name| &values[name])?;
            settings.plan_script(&source)
        })
    }

    /// The script with these values in it, for a person to read. `None` for a secret script.
    pub fn preview(&self, values: &Values) -> Option<String> {
        let value_of = |name: &str| values.get(name).map_or("", String::as_str);
        let source = Source::with_placeholders(&self.script, self.kind, value_of).ok()?;
        (self.kind == SourceKind::Template).then(|| source.text().to_owned())
    }
}

/// Leaves the script out, because it may hold a password.
impl fmt::Debug for Template {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Template").field("params", &self.params).finish_non_exhaustive()
    }
}
