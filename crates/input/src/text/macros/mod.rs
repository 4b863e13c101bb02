//! Macros: secret scripts with names, which callers run without seeing them.

mod params;
mod template;

use std::sync::Arc;

pub use params::{MAX_VALUE_CHARACTERS, Param, Pattern, Values};
use ps2kbd_core::words::quoted;
pub use template::{MAX_TEMPLATE_BYTES, Template};

use super::error::TextError;
use super::planner::{Plan, TypingSettings};
use super::request::JobRequest;

const MAX_NAME_BYTES: usize = 64;

/// A template with a name, from the configuration or from a recording.
#[derive(Clone, Debug, PartialEq)]
pub struct Macro {
    pub name: String,
    pub description: String,
    /// The console asks before it runs the macro.
    pub confirm: bool,
    pub is_recorded: bool,
    pub template: Template,
}

impl Macro {
    /// Plans a request that names this macro.
    pub fn plan(&self, request: &JobRequest, typing: &TypingSettings) -> Result<Plan, TextError> {
        self.planner(request, typing)?(&request.params)
    }

    /// Returns a function that plans the request with other values, such as each row of a CSV file.
    pub fn planner<'a>(
        &'a self,
        request: &'a JobRequest,
        typing: &'a TypingSettings,
    ) -> Result<impl Fn(&Values) -> Result<Plan, TextError>, TextError> {
        request.check_size()?;
        let JobRequest { text: None, script: None, keys: None, literal: false, .. } = request
        else {
            return Err(TextError::new("a macro's job has no text, script, keys or literal"));
        };
        if !request.vars.is_empty() {
            return Err(TextError::new("a macro's values are in params, not in vars"));
        }
        self.template.planner(request, typing)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Macros(pub Vec<Arc<Macro>>);

impl Macros {
    /// The limit on the macros in the configuration, and again on the recorded ones.
    pub const MAX: usize = 256;

    /// Finds a macro by its name, in any letter case.
    pub fn find(&self, name: &str) -> Option<&Arc<Macro>> {
        self.0.iter().find(|it| it.name.eq_ignore_ascii_case(name))
    }
}

/// Checks a macro's name, which must also be safe in a file's name and in an MQTT topic.
pub fn check_macro_name(name: &str) -> Result<(), String> {
    let is_allowed = |it: char| it.is_ascii_alphanumeric() || "-_".contains(it);
    let is_valid = name.len() <= MAX_NAME_BYTES
        && name.starts_with(|it: char| it.is_ascii_alphanumeric())
        && name.chars().all(is_allowed);
    is_valid.then_some(()).ok_or_else(|| {
        format!(
            "{} is no name for a macro; use up to {MAX_NAME_BYTES} English letters, digits, - and _, and begin with a letter or a digit",
            quoted(name)
        )
    })
}
