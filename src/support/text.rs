//! Text for people. A name, a file or a reading may be anyone's, and must not steer a terminal or
//! forge a line of the log.

use std::fmt::{self, Display};

/// Whether a terminal obeys this character, or turns the text around it from right to left.
pub fn is_unsafe(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Makes a message of several lines safe to show. Unsafe characters are escaped, except line ends
/// and tabs.
pub fn printable(text: &str) -> String {
    let show = |it: char| match is_unsafe(it) && !matches!(it, '\n' | '\t') {
        true => it.escape_default().to_string(),
        false => it.to_string(),
    };
    text.chars().map(show).collect()
}

/// Makes a line or a table's cell safe to show. Each unsafe character becomes a space.
pub fn one_line(text: &str) -> String {
    text.replace(is_unsafe, " ")
}

/// What is wrong, and what to do about it. The doctor shows the advice on a line of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Explanation {
    pub cause: String,
    pub advice: Option<String>,
}

impl Explanation {
    pub fn new(cause: impl Display, advice: impl Display) -> Self {
        Self { cause: cause.to_string(), advice: Some(advice.to_string()) }
    }

    pub fn without_advice(cause: impl Display) -> Self {
        Self { cause: cause.to_string(), advice: None }
    }

    /// Names the device or the file in front of the cause.
    pub fn about(self, subject: impl Display) -> Self {
        Self { cause: format!("{subject}: {}", self.cause), ..self }
    }
}

impl<C: Display, A: Display> From<(C, A)> for Explanation {
    fn from((cause, advice): (C, A)) -> Self {
        Self::new(cause, advice)
    }
}

impl Display for Explanation {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.cause)?;
        self.advice.as_ref().map_or(Ok(()), |advice| write!(formatter, "; {advice}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_control_character_and_no_change_of_direction_is_left() {
        let text = "a\x1b[2J\u{9b}\u{202E}\tb\n";
        assert_eq!(printable(text), "a\\u{1b}[2J\\u{9b}\\u{202e}\tb\n");
        assert_eq!(one_line(text), "a [2J   b ");
    }
}
