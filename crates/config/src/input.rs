//! `[[input]]` and `[control]`: where keys and requests come from.

use std::path::PathBuf;

use ps2kbd_core::key::Chord;
use ps2kbd_core::words::quoted;
use ps2kbd_input::keymap::{Keymap, Layers, Remap};
use serde::{Deserialize, Serialize};
use wildmatch::WildMatch;

use super::{Config, SettingError};

pub const DEFAULT_SOCKET: &str = "/run/ps2kbd/control.sock";

/// A device takes the first table that matches it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct InputConfig {
    /// With `*` and `?`.
    pub name: Option<String>,
    pub id: Option<UsbId>,
    pub ignore: bool,
    pub grab: bool,
    #[serde(skip_serializing_if = "Remap::is_empty")]
    pub remap: Remap,
    #[serde(skip_serializing_if = "Layers::is_empty")]
    pub layers: Layers,
}

impl Default for InputConfig {
    fn default() -> Self {
        let (remap, layers) = Default::default();
        Self { name: None, id: None, ignore: false, grab: true, remap, layers }
    }
}

impl InputConfig {
    /// Whether the table asks for particular devices, and not for every keyboard.
    pub fn is_specific(&self) -> bool {
        self.id.is_some() || self.name.as_deref().is_some_and(|name| name.trim() != "*")
    }

    pub fn matches(&self, name: &str, id: UsbId) -> bool {
        let fits =
            |pattern: &str| WildMatch::new_case_insensitive(pattern.trim()).matches(name.trim());
        self.name.as_deref().is_none_or(fits) && self.id.is_none_or(|wanted| wanted == id)
    }

    /// The problem's key is relative to this table.
    pub fn keymap(&self) -> Result<Keymap, SettingError> {
        let other_code =
            |name: &str| Some(name.trim().to_uppercase().parse::<evdev::KeyCode>().ok()?.code());
        Keymap::for_evdev(&self.remap, &self.layers, other_code)
            .map_err(|error| SettingError::new(error.key, error.message))
    }
}

/// As `lsusb` writes it: `046d:c31c`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct UsbId {
    pub vendor: u16,
    pub product: u16,
}

impl TryFrom<String> for UsbId {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let hex = |digits| u16::from_str_radix(digits, 16).ok();
        let halves = text.trim().split_once(':');
        halves
            .and_then(|(vendor, product)| {
                Some(Self { vendor: hex(vendor)?, product: hex(product)? })
            })
            .ok_or_else(|| format!("{} is not a USB id such as \"046d:c31c\"", quoted(&text)))
    }
}

impl From<UsbId> for String {
    fn from(id: UsbId) -> Self {
        format!("{:04x}:{:04x}", id.vendor, id.product)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ControlConfig {
    pub socket: PathBuf,
    /// Who may open the socket. Without it, the daemon's own group.
    pub group: Option<String>,
    /// Hands the keyboards to the Pi's console, and back. Empty for none.
    pub console_chord: String,
}

impl Default for ControlConfig {
    fn default() -> Self {
        let console_chord = "ctrl+alt+shift+esc".to_owned();
        Self { socket: DEFAULT_SOCKET.into(), group: None, console_chord }
    }
}

impl Config {
    pub fn console_chord(&self) -> Result<Option<Chord>, SettingError> {
        let text = Some(self.control.console_chord.trim()).filter(|text| !text.is_empty());
        text.map(str::parse)
            .transpose()
            .map_err(|why| SettingError::new("control.console_chord", why))
    }

    /// The tables, or without any, one that takes every keyboard.
    pub fn input_rules(&self) -> Vec<InputConfig> {
        if self.input.is_empty() { vec![InputConfig::default()] } else { self.input.clone() }
    }

    pub(super) fn validate_input(&self) -> Result<(), SettingError> {
        for (index, input) in self.input.iter().enumerate() {
            input.keymap().map_err(|problem| {
                SettingError::new(format!("input[{index}].{}", problem.key), problem.message)
            })?;
        }
        // What fits a socket's address.
        const MAX_SOCKET_PATH: usize = 100;
        let length = self.control.socket.as_os_str().len();
        if !(1..=MAX_SOCKET_PATH).contains(&length) {
            let message = format!("the path must have 1 to {MAX_SOCKET_PATH} bytes");
            return Err(SettingError::new("control.socket", message));
        }
        self.console_chord().map(drop)
    }
}
