//! Names that people write: read in any letter case, and met with a suggestion when misspelt.

/// The candidate that `word` is most likely a slip for, if any is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const MAX_SLIP: usize = 64;
    if word.len() > MAX_SLIP {
        return None;
    }
    let word = word.to_lowercase();
    let allowed = (word.chars().count() / 3).max(1);
    candidates
        .into_iter()
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// A user's word in quotes, cut short and with control characters escaped, for a message.
pub fn quoted(word: &str) -> String {
    const LONGEST: usize = 60;
    match word.char_indices().nth(LONGEST) {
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
                String::deserialize(input)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
pub use impl_word;
