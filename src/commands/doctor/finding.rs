//! One line of the doctor's report.

use std::fmt::{self, Display};

use serde::Serialize;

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
    /// What was found, then "; " and what to do. All of the program's errors have this form.
    pub message: String,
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
        Self { severity: Severity::Good, topic, message: message.to_string(), line: None }
    }

    pub fn warning(topic: &'static str, message: impl Display) -> Self {
        Self { severity: Severity::Warning, ..Self::good(topic, message) }
    }

    pub fn fault(topic: &'static str, message: impl Display) -> Self {
        Self { severity: Severity::Fault, ..Self::good(topic, message) }
    }

    pub fn with_line(self, line: impl Display) -> Self {
        Self { line: Some(line.to_string()), ..self }
    }

    pub fn shown(&self) -> ShownFinding {
        let plain = |text: &str| text.replace(char::is_control, " ");
        let (message, advice) = self.message.split_once("; ").unzip();
        ShownFinding {
            severity: self.severity,
            topic: self.topic,
            message: plain(message.unwrap_or(&self.message)),
            advice: advice.map(plain),
            line: self.line.as_deref().map(plain),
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
        let finding = Finding::fault("input", "a\x1b[2Jb is busy; stop it; then retry");
        let lines = "FAIL  input     a [2Jb is busy\n                -> stop it; then retry\n";
        assert_eq!(finding.to_string(), lines);
    }
}
