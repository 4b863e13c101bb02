//! What the doctor finds, and the checks that several parts share.

pub mod access;
pub mod serial_port;

use std::fmt;
use std::fmt::Display;

use access::ServiceUser;
use ps2kbd_config::Config;
use serde::Serialize;

use crate::protocol::Status;
use crate::support::text::{Explanation, one_line};

/// What the doctor knows when it asks a part for its findings.
pub struct Examination<'a> {
    pub config: &'a Config,
    /// None if no daemon runs. A part may then open its devices itself.
    pub status: Option<&'a Status>,
    /// None where the package is not installed.
    pub service: Option<&'a ServiceUser>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    #[serde(rename = "ok")]
    Good,
    /// Keys may still work, or the user may want it this way.
    Warning,
    /// Keys cannot reach the PC until this is fixed.
    Fault,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub severity: Severity,
    pub topic: &'static str,
    pub explanation: Explanation,
    /// What to add to a file, exactly.
    pub line: Option<String>,
}

/// A finding as it is shown, in text or in JSON. It has no control character.
#[derive(Serialize)]
pub struct ShownFinding {
    severity: Severity,
    topic: &'static str,
    message: String,
    advice: Option<String>,
    line: Option<String>,
}

impl Finding {
    pub fn good(topic: &'static str, message: impl Display) -> Self {
        let explanation = Explanation::without_advice(message);
        Self { severity: Severity::Good, topic, explanation, line: None }
    }

    pub fn warning(topic: &'static str, explanation: impl Into<Explanation>) -> Self {
        Self { severity: Severity::Warning, topic, explanation: explanation.into(), line: None }
    }

    pub fn fault(topic: &'static str, explanation: impl Into<Explanation>) -> Self {
        Self { severity: Severity::Fault, ..Self::warning(topic, explanation) }
    }

    pub fn with_line(self, line: impl Display) -> Self {
        Self { line: Some(line.to_string()), ..self }
    }

    pub fn shown(&self) -> ShownFinding {
        ShownFinding {
            severity: self.severity,
            topic: self.topic,
            message: one_line(&self.explanation.cause),
            advice: self.explanation.advice.as_deref().map(one_line),
            line: self.line.as_deref().map(one_line),
        }
    }
}

impl Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mark = match self.severity {
            Severity::Good => "ok",
            Severity::Warning => "warn",
            Severity::Fault => "FAIL",
        };
        let ShownFinding { topic, message, advice, line, .. } = self.shown();
        writeln!(formatter, "{mark:6}{topic:10}{message}")?;
        advice.map_or(Ok(()), |advice| writeln!(formatter, "{:16}-> {advice}", ""))?;
        line.map_or(Ok(()), |line| writeln!(formatter, "{:19}{line}", ""))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn advice_gets_a_line_of_its_own_and_control_characters_are_removed() {
        let finding = Finding::fault("input", ("a\x1b[2J; b is busy", "stop it; then retry"));
        let lines = "FAIL  input     a [2J; b is busy\n                -> stop it; then retry\n";
        assert_eq!(finding.to_string(), lines);
    }
}
