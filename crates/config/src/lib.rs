//! The configuration file: one module for each group of tables.

pub mod gpio;
pub mod http;
pub mod input;
pub mod keyboard;
mod load;
pub mod matrix;
#[cfg(test)]
mod tests;
pub mod typing;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub const DEFAULT_PATH: &str = "/etc/ps2kbd/ps2kbd.toml";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub state_dir: PathBuf,
    pub gpio: gpio::GpioConfig,
    pub keyboard: keyboard::KeyboardConfig,
    pub wire: keyboard::WireConfig,
    pub xt: keyboard::XtConfig,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub input: Vec<input::InputConfig>,
    pub matrix: Option<matrix::MatrixConfig>,
    pub typing: typing::TypingConfig,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trigger: Vec<typing::TriggerConfig>,
    pub lockout: Option<typing::LockoutConfig>,
    pub control: input::ControlConfig,
    pub http: Option<http::HttpConfig>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            state_dir: "/var/lib/ps2kbd".into(),
            gpio: Default::default(),
            keyboard: Default::default(),
            wire: Default::default(),
            xt: Default::default(),
            input: Vec::new(),
            matrix: None,
            typing: Default::default(),
            trigger: Vec::new(),
            lockout: None,
            control: Default::default(),
            http: None,
        }
    }
}

/// A value that reads well but cannot be used. The loader finds the line of `key`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {message}")]
pub struct SettingError {
    /// Dotted, as in `matrix.keys[2]`.
    pub key: String,
    pub message: String,
}

impl SettingError {
    pub fn new(key: impl Into<String>, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into() }
    }

    /// Refuses a number outside its limits.
    pub fn unless_within<T>(
        key: &str,
        value: T,
        limits: std::ops::RangeInclusive<T>,
    ) -> Result<(), Self>
    where
        T: PartialOrd + std::fmt::Display,
    {
        if limits.contains(&value) {
            return Ok(());
        }
        Err(Self::new(
            key,
            format!("{value} is not between {} and {}", limits.start(), limits.end()),
        ))
    }
}

impl Config {
    pub fn validate(&self) -> Result<(), SettingError> {
        self.engine_settings()?;
        self.validate_input()?;
        self.validate_matrix()?;
        self.validate_typing()?;
        self.validate_gpio()?;
        self.validate_http()
    }
}
