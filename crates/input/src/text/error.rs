//! Why a text, a script or a file was refused, and where in it the mistake is.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Why a text is refused. The cause may quote the text, which can be a password. So show it to the
/// client, but never log it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub struct TextError {
    /// The line and the column count from 1. Both are absent if the mistake is not in the text.
    pub line: Option<usize>,
    pub column: Option<usize>,
    pub cause: String,
    /// The remedy is kept apart from the cause, because each interface spells an option differently.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remedy: Option<Box<Remedy>>,
}

/// An option of the job that would help, and what it would do.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Remedy {
    /// The job's field, such as fold, literal or vars.
    pub option: String,
    pub effect: String,
}

/// Where a job came from, which decides how a remedy spells its option.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interface {
    Json,
    CommandLine,
    Trigger,
}

impl Remedy {
    pub(super) fn new(option: &str, effect: impl fmt::Display) -> Self {
        Self { option: option.to_owned(), effect: effect.to_string() }
    }

    /// Names a macro's parameter as the field to change, so that a form can mark it.
    pub(super) fn change_param(name: &str) -> Self {
        Self::new(&format!("params.{name}"), "needs another value")
    }

    /// The remedy as advice, with the option spelt for `interface`. `None` if that lacks the option.
    fn in_words_of(&self, interface: Interface) -> Option<String> {
        let option = match (self.option.as_str(), interface) {
            ("fold", Interface::Json) => "\"fold\": true",
            ("fold", Interface::CommandLine) => "--fold",
            ("literal", Interface::Json) => "\"literal\": true",
            ("literal", Interface::CommandLine) => "--literal",
            ("literal", Interface::Trigger) => "literal = true",
            ("vars", Interface::Json) => "\"vars\": {\"NAME\": \"VALUE\"}",
            ("vars", Interface::CommandLine) => "--var NAME=VALUE",
            _ => return None,
        };
        Some(format!("{option} {}", self.effect))
    }
}

impl TextError {
    /// An error that has no place in the text.
    pub fn new(cause: impl fmt::Display) -> Self {
        Self { line: None, column: None, cause: cause.to_string(), remedy: None }
    }

    /// An error at the character that follows `before`.
    pub(super) fn after(before: &str, cause: impl fmt::Display) -> Self {
        let Place { line, column } = Place::after(before);
        Self { line: Some(line), column: Some(column), ..Self::new(cause) }
    }

    pub(super) fn with_remedy(self, remedy: Option<Remedy>) -> Self {
        Self { remedy: remedy.map(Box::new), ..self }
    }

    /// Moves the remedy into the cause, with its option spelt for `interface`.
    pub fn in_words_of(&self, interface: Interface) -> Self {
        let remedy = self.remedy.as_ref().and_then(|remedy| remedy.in_words_of(interface));
        let join = if self.cause.ends_with('?') { " Or " } else { "; " };
        let cause =
            self.cause.clone() + &remedy.map_or_else(String::new, |it| format!("{join}{it}"));
        Self { cause, remedy: None, ..*self }
    }
}

impl fmt::Display for TextError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if let (Some(line), Some(column)) = (self.line, self.column) {
            write!(formatter, "{}: ", Place { line, column })?;
        }
        formatter.write_str(&self.in_words_of(Interface::Json).cause)
    }
}

/// Why a job is refused, for a caller that treats the two kinds differently.
#[derive(Debug)]
pub enum Refusal {
    /// The job has a plain mistake, such as `<entr>` or a character that the layout lacks.
    Mistake(TextError),
    /// The script was written for another tool, or would press keys that its writer did not mean.
    Suspect(TextError),
}

impl From<TextError> for Refusal {
    fn from(error: TextError) -> Self {
        Self::Mistake(error)
    }
}

impl From<Refusal> for TextError {
    fn from((Refusal::Mistake(error) | Refusal::Suspect(error)): Refusal) -> Self {
        error
    }
}

/// A place in a text. Both numbers count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    pub line: usize,
    pub column: usize,
}

impl Place {
    /// The place of the character that follows `before`.
    pub(super) fn after(before: &str) -> Self {
        let last_line = before.rsplit('\n').next().unwrap_or_default();
        Self { line: before.matches('\n').count() + 1, column: last_line.chars().count() + 1 }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "line {}, column {}", self.line, self.column)
    }
}
