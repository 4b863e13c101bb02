//! Names that people write. They are not case-sensitive, and a misspelt one gets a suggestion.

use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};

use serde::Deserialize;

/// The candidate that is closest to the misspelt `word`, if any is close. The first wins a tie.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // No name is this long, and comparing a huge word with every candidate would be slow.
    const MAX_WORD_BYTES: usize = 64;
    if word.len() > MAX_WORD_BYTES {
        return None;
    }
    let lowercase = |text: &str| text.to_lowercase().chars().collect::<Vec<_>>();
    let word = lowercase(word);
    let allowed = (word.len() / 3).max(1);
    candidates
        .into_iter()
        .map(|candidate| (edit_distance(&word, &lowercase(candidate)), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// How many characters must be added, removed, replaced or swapped with a neighbour to turn `from`
/// into `to`. This is the "optimal string alignment" distance.
fn edit_distance(from: &[char], to: &[char]) -> usize {
    // `cost[i][j]` is the distance from the first `i` characters of `from` to the first `j` of `to`.
    let mut cost = vec![vec![0; to.len() + 1]; from.len() + 1];
    for i in 0..=from.len() {
        for j in 0..=to.len() {
            if i == 0 || j == 0 {
                cost[i][j] = i + j;
                continue;
            }
            let replace = cost[i - 1][j - 1] + usize::from(from[i - 1] != to[j - 1]);
            cost[i][j] = replace.min(cost[i - 1][j] + 1).min(cost[i][j - 1] + 1);
            if i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1] {
                cost[i][j] = cost[i][j].min(cost[i - 2][j - 2] + 1);
            }
        }
    }
    cost[from.len()][to.len()]
}

/// A user's word in quotes, cut short and with control characters escaped, for a message.
pub fn quoted(word: &str) -> String {
    const MAX_CHARS: usize = 60;
    match word.char_indices().nth(MAX_CHARS) {
        Some((end, _)) => format!("{:?}…", &word[..end]),
        None => format!("{word:?}"),
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{} is not one of: {}", quoted(.word), .choices.join(", "))]
pub struct UnknownWord {
    word: String,
    choices: Vec<&'static str>,
}

/// Finds the value that `word` names. Letter case and spaces around the word do not matter.
pub fn parse<T>(word: &str) -> Result<T, UnknownWord>
where
    T: strum::VariantArray + Copy + Into<&'static str>,
{
    let name = |value: &T| -> &'static str { (*value).into() };
    let found = T::VARIANTS.iter().find(|value| name(value).eq_ignore_ascii_case(word.trim()));
    found.copied().ok_or_else(|| UnknownWord {
        word: word.into(),
        choices: T::VARIANTS.iter().map(name).collect(),
    })
}

/// Like [`parse`], for serde. [`impl_word`] calls it, so that its users need not have `String` in scope.
pub fn deserialize<'de, T, D>(input: D) -> Result<T, D::Error>
where
    T: strum::VariantArray + Copy + Into<&'static str>,
    D: serde::Deserializer<'de>,
{
    parse(&String::deserialize(input)?).map_err(serde::de::Error::custom)
}

/// Makes `FromStr` and serde use the names that strum derives for an enum. strum's own `FromStr`
/// does not allow spaces around a word, and its error does not list the choices.
#[macro_export]
macro_rules! impl_word {
    ($name:ident) => {
        impl $name {
            pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

            pub fn name(self) -> &'static str {
                self.into()
            }
        }

        impl core::str::FromStr for $name {
            type Err = $crate::words::UnknownWord;

            fn from_str(word: &str) -> Result<Self, Self::Err> {
                $crate::words::parse(word)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
                output.serialize_str(self.name())
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                $crate::words::deserialize(input)
            }
        }
    };
}
pub use impl_word;

#[cfg(test)]
mod tests {
    use alloc::string::ToString;

    use super::*;
    use crate::key::Led;

    #[test]
    fn the_edit_distance_agrees_with_strsim_on_all_short_words() {
        let mut words = vec![String::new()];
        for index in 0..40 {
            words.extend(['a', 'b', 'é'].map(|letter| format!("{}{letter}", words[index])));
        }
        let chars = |word: &str| word.chars().collect::<Vec<_>>();
        for from in &words {
            for to in &words {
                let distance = edit_distance(&chars(from), &chars(to));
                assert_eq!(distance, strsim::osa_distance(from, to), "{from} to {to}");
            }
        }
    }

    #[test]
    fn only_a_close_candidate_is_suggested() {
        let candidates = ["Enter", "Escape", "End"];
        assert_eq!(nearest("ETNER", candidates), Some("Enter"));
        assert_eq!(nearest("excpe", candidates), None);
    }

    #[test]
    fn an_unknown_word_lists_the_choices() {
        assert_eq!(" CAPS ".parse(), Ok(Led::Caps));
        let error = "kana".parse::<Led>().unwrap_err();
        assert_eq!(error.to_string(), "\"kana\" is not one of: num, caps, scroll");
    }
}
