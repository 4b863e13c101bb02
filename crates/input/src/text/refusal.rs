//! Why a job was not begun.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The cause may quote the job's text, so it is for the client and never for a log.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub struct TextError {
    /// Both count from 1, and are absent if the fault is not in the text.
    pub line: Option<usize>,
    pub column: Option<usize>,
    pub cause: String,
}

impl TextError {
    pub fn new(cause: impl Into<String>) -> Self {
        Self { line: None, column: None, cause: cause.into() }
    }

    /// A fault in the character that follows `before`.
    pub(super) fn after(before: &str, cause: impl Into<String>) -> Self {
        let last_line = before.rsplit('\n').next().unwrap_or_default();
        Self {
            line: Some(before.matches('\n').count() + 1),
            column: Some(last_line.chars().count() + 1),
            cause: cause.into(),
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
