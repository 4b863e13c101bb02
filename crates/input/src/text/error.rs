//! Why a text, a script or a file was refused, and where in it the mistake is.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The cause may quote the job's text, which can be a password. Show it to the client, but never
/// log it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub struct TextError {
    /// The line and the column count from 1. Both are absent if the mistake is not in the text.
    pub line: Option<usize>,
    pub column: Option<usize>,
    pub cause: String,
}

impl TextError {
    pub fn new(cause: impl fmt::Display) -> Self {
        Self { line: None, column: None, cause: cause.to_string() }
    }

    /// An error at the character that follows `before`.
    pub(super) fn after(before: &str, cause: impl fmt::Display) -> Self {
        let last_line = before.rsplit('\n').next().unwrap_or_default();
        Self {
            line: Some(before.matches('\n').count() + 1),
            column: Some(last_line.chars().count() + 1),
            cause: cause.to_string(),
        }
    }
}

impl fmt::Display for TextError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if let (Some(line), Some(column)) = (self.line, self.column) {
            write!(formatter, "line {line}, column {column}: ")?;
        }
        formatter.write_str(&self.cause)
    }
}
