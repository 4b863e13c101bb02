//! Which readings are typed, and with which values.

use super::checksum::Checksum;
use super::framer::Reading;
use super::weighing::{TOLEDO_STATUS, UNIT, split_number, tidy_weight};
use crate::text::{Pattern, Values};

/// The name of the value that is the whole reading, unless a group has this name.
const WHOLE_READING: &str = "text";

/// The group that holds a checksum inside the reading.
pub const CHECKSUM_GROUP: &str = "checksum";
/// The group that such a checksum covers. Without it, the checksum covers all before itself.
const CHECKED_GROUP: &str = "checked";

/// How a reader picks its readings, and takes them apart.
#[derive(Clone, Debug, PartialEq)]
pub struct FilterRules {
    /// The `match` of each rule. The first that matches counts, and its named groups become values.
    /// `None` matches every reading.
    pub patterns: Vec<Option<Pattern>>,
    /// How to check a pattern's group `checksum`.
    pub checksum: Checksum,
    /// The reader has a preset, so its `value` is a weight or a length.
    pub tidies_weight: bool,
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
    WrongChecksum,
    /// The group `value` is not a number.
    NoNumber,
    OtherUnit,
    EmptyPan,
    /// The pan has not been empty since the last entry, or since the start.
    SameLoad,
}

/// A reading that has passed the filter.
#[derive(Debug, PartialEq, Eq)]
pub struct Match {
    /// The index of the rule that has matched.
    pub rule: usize,
    /// The values for the reader's script.
    pub values: Values,
    /// The values that get typed, as the device sent them. A repeat has the same ones.
    pub typed: Vec<String>,
}

impl FilterRules {
    /// The names of the values that come with each reading of a rule.
    pub fn value_names(&self, rule: usize) -> Vec<&str> {
        let groups = self.patterns[rule].iter().flat_map(|it| it.regex().capture_names()).flatten();
        let added = if self.tidies_weight { &[UNIT, WHOLE_READING][..] } else { &[WHOLE_READING] };
        let groups = groups.filter(|name| !added.contains(name) && *name != TOLEDO_STATUS);
        groups.chain(added.iter().copied()).collect()
    }

    /// Matches a reading, and gives its values. `params` has the placeholders of each rule's script.
    pub fn take(&self, reading: &Reading, params: &[Vec<String>]) -> Result<Match, Skip> {
        let (rule, mut values) = self.values_of(&reading.text)?;
        let typed = typed_values(&values, &params[rule]);
        if let Some(stray) = &reading.stray
            && let Ok((other_rule, joined)) = self.values_of(&format!("{stray}{}", reading.text))
            && (other_rule != rule || typed_values(&joined, &params[rule]) != typed)
        {
            return Err(Skip::Broken);
        }
        for value in values.values_mut() {
            // Each kind of line end is one Enter, where the reader allows that key.
            *value =
                with_decimal_mark(value, self.decimal).replace("\r\n", "\n").replace('\r', "\n");
        }
        Ok(Match { rule, values, typed })
    }

    /// The first rule that matches, and its values. A group that takes no part in the match is empty.
    fn values_of(&self, text: &str) -> Result<(usize, Values), Skip> {
        for (rule, pattern) in self.patterns.iter().enumerate() {
            let mut values = Values::from([(WHOLE_READING.to_owned(), text.to_owned())]);
            if let Some(regex) = pattern.as_ref().map(Pattern::regex) {
                let Some(groups) = regex.captures(text) else { continue };
                if let Some(sum) = groups.name(CHECKSUM_GROUP) {
                    let covered =
                        groups.name(CHECKED_GROUP).map_or(&text[..sum.start()], |it| it.as_str());
                    self.checksum
                        .agrees(covered, sum.as_str())
                        .then_some(())
                        .ok_or(Skip::WrongChecksum)?;
                }
                for name in regex.capture_names().flatten() {
                    values
                        .insert(name.into(), groups.name(name).map_or("", |it| it.as_str()).into());
                }
            }
            if self.tidies_weight {
                tidy_weight(&mut values).ok_or(Skip::Unmatched)?;
            }
            return Ok((rule, values));
        }
        Err(Skip::Unmatched)
    }
}

/// The values that the script types. For a script without placeholders, the whole reading.
fn typed_values(values: &Values, params: &[String]) -> Vec<String> {
    match params {
        [] => vec![values[WHOLE_READING].clone()],
        _ => params.iter().filter_map(|name| values.get(name)).cloned().collect(),
    }
}

/// Replaces the point, if the value is a number.
fn with_decimal_mark(value: &str, decimal: char) -> String {
    match split_number(value) {
        Some(_) => value.replace('.', &decimal.to_string()),
        None => value.to_owned(),
    }
}
