//! Why a configuration is refused. `SettingError` names the key, `ConfigError` adds the line, and
//! `LoadError` adds the file.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use serde::de::{Deserialize, Deserializer, Error};

/// A value of the right type that cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {message}")]
pub struct SettingError {
    /// The setting's dotted key, as in `matrix.keys[2]`.
    pub key: String,
    pub message: String,
    /// The key that this one conflicts with. Its line is reported if only that key is in the file.
    pub other_key: Option<String>,
}

impl SettingError {
    pub fn new(key: impl Into<String>, cause: impl Display) -> Self {
        Self { key: key.into(), message: cause.to_string(), other_key: None }
    }

    /// Refuses a number outside its limits.
    pub fn check_range<T>(key: &str, value: T, limits: RangeInclusive<T>) -> Result<(), Self>
    where
        T: PartialOrd + Display,
    {
        if limits.contains(&value) {
            return Ok(());
        }
        Err(Self::new(key, not_between(value, limits.start(), limits.end())))
    }
}

/// For `deserialize_with`: reads a whole number from `MIN` to `MAX`. A number that the field's type
/// cannot hold, such as -1, is then refused with the setting's own limits too.
pub(crate) fn between<
    'de,
    D: Deserializer<'de>,
    T: TryFrom<u64>,
    const MIN: u64,
    const MAX: u64,
>(
    input: D,
) -> Result<T, D::Error> {
    let written = i64::deserialize(input)?;
    let number = u64::try_from(written).ok().filter(|number| (MIN..=MAX).contains(number));
    let value = number.and_then(|number| number.try_into().ok());
    value.ok_or_else(|| D::Error::custom(not_between(written, MIN, MAX)))
}

fn not_between(value: impl Display, min: impl Display, max: impl Display) -> String {
    format!("{value} is not between {min} and {max}")
}

/// Why the text of a configuration is refused. The message may quote a value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ConfigError {
    pub line: Option<usize>,
    pub message: String,
}

/// Why a configuration file is refused.
#[derive(Debug, thiserror::Error)]
#[error(
    "{}{}: {error}",
    .path.display(),
    .error.line.map(|line| format!(", line {line}")).unwrap_or_default()
)]
pub struct LoadError {
    pub(crate) path: PathBuf,
    pub(crate) error: ConfigError,
}

impl LoadError {
    /// Where the error is, without its cause, which may quote a password.
    pub fn place(&self) -> String {
        let line = self.error.line.map(|line| format!(" at line {line}")).unwrap_or_default();
        format!("{} is refused{line}; `ps2kbd check` says why", self.path.display())
    }

    /// The error in words that may be logged. An error with no line is not about the file's text,
    /// so its cause is kept.
    pub fn without_secrets(&self) -> String {
        if self.error.line.is_some() { self.place() } else { self.to_string() }
    }
}
