//! Reads the words of a line as numbers, times, strings and lists.

use std::str::FromStr;

use ps2kbd_core::time::Duration;

use super::error::InvalidStep;

/// The longest time in a step. The limit is our own, and far above what a scenario needs.
const MAX_TIME: Duration = Duration::from_secs(24 * 3600);

/// The part of a line that has not been read yet.
pub struct LineWords<'a>(pub &'a str);

impl<'a> Iterator for LineWords<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        let text = self.0.trim_start();
        let word;
        (word, self.0) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
        Some(word).filter(|word| !word.is_empty())
    }
}

impl<'a> LineWords<'a> {
    /// The next word. `what` names it in the error if there is none.
    pub fn word(&mut self, what: &'static str) -> Result<&'a str, InvalidStep> {
        self.next().ok_or(InvalidStep::Missing(what))
    }

    /// Checks that no word is left.
    pub fn end(&mut self) -> Result<(), InvalidStep> {
        self.next().map_or(Ok(()), |word| Err(bad_word(word, "one word too many")))
    }

    /// Takes the next word if it is this one, in any letter case.
    pub fn take_if(&mut self, wanted: &str) -> bool {
        let mut rest = LineWords(self.0);
        let found = rest.next().is_some_and(|word| word.eq_ignore_ascii_case(wanted));
        if found {
            *self = rest;
        }
        found
    }

    pub fn number(&mut self, what: &'static str, min: u32, max: u32) -> Result<u32, InvalidStep> {
        let word = self.word(what)?;
        let number = word.parse().ok().filter(|number| (min..=max).contains(number));
        number.ok_or_else(|| InvalidStep::OutOfRange { what, min, max, word: word.to_owned() })
    }

    pub fn time(&mut self) -> Result<Duration, InvalidStep> {
        let word = self.word("the time")?;
        let lower = word.to_lowercase();
        let (number, unit) = lower.split_at(lower.find(char::is_alphabetic).unwrap_or(lower.len()));
        let nanos_each = match unit {
            "us" | "µs" | "μs" => Some(1e3),
            "ms" => Some(1e6),
            "s" => Some(1e9),
            _ => None,
        };
        let number = number.parse::<f64>().ok().filter(|number| *number >= 0.0);
        let nanos = number.zip(nanos_each).map(|(number, each)| (number * each).round() as u64);
        match nanos.map(Duration::from_nanos) {
            None => Err(bad_word(word, "not a time such as 80us, 20ms or 2s")),
            Some(time) if time > MAX_TIME => Err(bad_word(word, "over a day")),
            Some(time) => Ok(time),
        }
    }

    /// The rest of the line as a TOML string.
    pub fn string(&mut self) -> Result<String, InvalidStep> {
        let text = std::mem::take(&mut self.0).trim();
        if !text.starts_with('"') {
            return Err(InvalidStep::Missing("a string in double quotes"));
        }
        match text.parse::<toml_edit::Value>() {
            Ok(toml_edit::Value::String(string)) => Ok(string.into_value()),
            Ok(_) => Err(InvalidStep::NotAString),
            Err(error) => Err(InvalidStep::BadString(error.into())),
        }
    }

    /// The rest of the line, which must have at least one word.
    pub fn list<T>(
        &mut self,
        what: &'static str,
        read: fn(&str) -> Result<T, InvalidStep>,
    ) -> Result<Vec<T>, InvalidStep> {
        std::iter::once(self.word(what)?).chain(self).map(read).collect()
    }

    pub fn list_or_none<T: FromStr<Err: Into<InvalidStep>>>(
        &mut self,
        what: &'static str,
    ) -> Result<Vec<T>, InvalidStep> {
        if self.take_if("none") { Ok(Vec::new()) } else { self.list(what, parse_name) }
    }
}

pub fn parse_name<T: FromStr<Err: Into<InvalidStep>>>(word: &str) -> Result<T, InvalidStep> {
    word.parse().map_err(Into::into)
}

pub fn bad_word(word: &str, problem: &'static str) -> InvalidStep {
    InvalidStep::BadWord { word: word.to_owned(), problem }
}
