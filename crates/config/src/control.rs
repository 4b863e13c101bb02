//! `[control]`: the control socket, and the chord that switches the keyboards to the Pi.

use std::path::PathBuf;

use ps2kbd_core::key::Chord;
use serde::{Deserialize, Serialize};

use crate::error::SettingError;

pub const DEFAULT_SOCKET: &str = "/run/ps2kbd/control.sock";
/// The limit on the socket's path. A Unix socket's address has room for 107 bytes.
const MAX_SOCKET_PATH_BYTES: usize = 100;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ControlConfig {
    pub socket: PathBuf,
    /// The group that may open the socket. `None` means the daemon's own group.
    pub group: Option<String>,
    /// The chord that switches the keyboards between the PC and the Pi's console. Empty for none.
    pub console_chord: String,
}

impl Default for ControlConfig {
    fn default() -> Self {
        let console_chord = "ctrl+alt+shift+esc".to_owned();
        Self { socket: DEFAULT_SOCKET.into(), group: None, console_chord }
    }
}

impl ControlConfig {
    /// Checks the table, and returns the console chord.
    pub(crate) fn resolve(&self) -> Result<Option<Chord>, SettingError> {
        if !(1..=MAX_SOCKET_PATH_BYTES).contains(&self.socket.as_os_str().len()) {
            let message = format!("the path must have 1 to {MAX_SOCKET_PATH_BYTES} bytes");
            return Err(SettingError::new("control.socket", message));
        }
        let chord = Some(self.console_chord.trim()).filter(|text| !text.is_empty());
        let chord = chord.map(str::parse::<Chord>).transpose();
        chord.map_err(|cause| SettingError::new("control.console_chord", cause))
    }
}
