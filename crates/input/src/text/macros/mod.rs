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

#[derive(Clone, Debug, PartialEq)]
pub struct Macro {
    pub name: String,
    pub description: String,
    /// The console asks before it runs this.
    pub confirm: bool,
    pub is_recorded: bool,
    pub template: Template,
}

impl Macro {
    /// Plans a request that names this macro.
    pub fn plan(&self, request: &JobRequest, typing: &TypingSettings) -> Result<Plan, TextError> {
        self.planner(request, typing)?(&request.params)
    }

    /// The same for many sets of values, which take the place of the request's own.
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
    pub const MAX: usize = 256;

    /// The letter case does not matter.
    pub fn find(&self, name: &str) -> Option<&Arc<Macro>> {
        self.0.iter().find(|it| it.name.eq_ignore_ascii_case(name))
    }
}

/// A name is also used in a file's name and in an MQTT topic.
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
