//! Which readings are typed, and with which values.

use super::framer::Reading;
use crate::text::{Pattern, Values};

/// The name of the value that is the whole reading, unless a group has this name.
const WHOLE_READING: &str = "text";

/// A reader's keys `match`, `decimal` and `repeats`.
#[derive(Clone, Debug, PartialEq)]
pub struct FilterRules {
    /// Only a reading that matches this is typed. Its named groups become values.
    pub pattern: Option<Pattern>,
    /// The decimal mark, which replaces the point in a value that is a number.
    pub decimal: char,
    /// A reading is typed even if it would type the same as the one before.
    pub takes_repeats: bool,
}

/// Why the filter leaves a reading out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Skip {
    Unmatched,
    /// The reading's stray bytes would change what is typed, so they may be its start.
    Broken,
}

/// A reading that has passed the filter.
#[derive(Debug, PartialEq, Eq)]
pub struct Match {
    /// The values for the reader's script.
    pub values: Values,
    /// The values that get typed, as the device sent them. A repeat has the same ones.
    pub typed: Vec<String>,
}

impl FilterRules {
    /// The names of the values that come with each reading.
    pub fn value_names(&self) -> Vec<&str> {
        let groups = self.pattern.iter().flat_map(|it| it.regex().capture_names()).flatten();
        groups.filter(|&name| name != WHOLE_READING).chain([WHOLE_READING]).collect()
    }

    /// Matches a reading, and gives its values. `params` are the placeholders of the reader's script.
    pub fn take(&self, reading: &Reading, params: &[String]) -> Result<Match, Skip> {
        let mut values = self.values_of(&reading.text).ok_or(Skip::Unmatched)?;
        let typed = typed_values(&values, params);
        if let Some(stray) = &reading.stray
            && let Some(joined) = self.values_of(&format!("{stray}{}", reading.text))
            && typed_values(&joined, params) != typed
        {
            return Err(Skip::Broken);
        }
        values.values_mut().for_each(|value| *value = with_decimal_mark(value, self.decimal));
        Ok(Match { values, typed })
    }

    /// The values in a text, if it matches. A group that takes no part in the match is empty.
    fn values_of(&self, text: &str) -> Option<Values> {
        let mut values = vec![(WHOLE_READING, text)];
        if let Some(regex) = self.pattern.as_ref().map(Pattern::regex) {
            let groups = regex.captures(text)?;
            let value = |name| (name, groups.name(name).map_or("", |it| it.as_str()));
            values.extend(regex.capture_names().flatten().map(value));
        }
        Some(values.into_iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect())
    }
}

/// The values that the script types. For a script without placeholders, the whole reading.
fn typed_values(values: &Values, params: &[String]) -> Vec<String> {
    match params {
        [] => vec![values[WHOLE_READING].clone()],
        _ => params.iter().filter_map(|name| values.get(name)).cloned().collect(),
    }
}

/// Replaces the point, if the value is a number. A number has one point and some digits. It may
/// have a sign, and spaces around it and after the sign.
fn with_decimal_mark(value: &str, decimal: char) -> String {
    let number = value.trim_matches(' ');
    let number = number.strip_prefix(['+', '-']).unwrap_or(number).trim_start_matches(' ');
    let is_digits = |text: &str| text.bytes().all(|it| it.is_ascii_digit());
    match number.split_once('.') {
        Some((whole, fraction)) if number != "." && is_digits(whole) && is_digits(fraction) => {
            value.replace('.', &decimal.to_string())
        }
        _ => value.to_owned(),
    }
}
