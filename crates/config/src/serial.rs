//! `[[serial]]`: a serial line whose readings are typed.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ps2kbd_core::words::quoted;
use ps2kbd_input::text::TypingSettings;
use serde::{Deserialize, Serialize};

use crate::error::SettingError;
use crate::macros::MacroSettings;
use crate::reader::{ReaderKind, ReaderSettings, reader_table};

pub const BAUD_RATES: [u32; 11] =
    [300, 600, 1200, 1800, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200];

reader_table! {
    /// One `[[serial]]` table.
    pub struct SerialConfig {
        device: PathBuf,
        baud: Option<u32>,
        #[serde(default)]
        format: SerialFormat,
    }
}

/// The bits of one character on a serial line, written as in a device's manual: `8N1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct SerialFormat {
    pub data_bits: u8,
    pub parity: Parity,
    pub stop_bits: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
pub enum Parity {
    #[strum(to_string = "N")]
    None,
    #[strum(to_string = "E")]
    Even,
    #[strum(to_string = "O")]
    Odd,
}

impl Default for SerialFormat {
    fn default() -> Self {
        Self { data_bits: 8, parity: Parity::None, stop_bits: 1 }
    }
}

#[derive(Debug, thiserror::Error)]
#[error(
    "{} is no format such as \"8N1\" or \"7E1\": 7 or 8 data bits, the parity N, E or O, and 1 or 2 stop bits",
    quoted(.0)
)]
pub struct InvalidFormat(String);

impl TryFrom<String> for SerialFormat {
    type Error = InvalidFormat;

    fn try_from(text: String) -> Result<Self, InvalidFormat> {
        let plain = text.to_ascii_uppercase().replace([' ', '-', ',', '/'], "");
        let &[data @ (b'7' | b'8'), parity, stop @ (b'1' | b'2')] = plain.as_bytes() else {
            return Err(InvalidFormat(text));
        };
        let parity = match parity {
            b'N' => Parity::None,
            b'E' => Parity::Even,
            b'O' => Parity::Odd,
            _ => return Err(InvalidFormat(text)),
        };
        Ok(Self { data_bits: data - b'0', parity, stop_bits: stop - b'0' })
    }
}

impl From<SerialFormat> for String {
    fn from(SerialFormat { data_bits, parity, stop_bits }: SerialFormat) -> Self {
        format!("{data_bits}{parity}{stop_bits}")
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct SerialSettings {
    pub device: PathBuf,
    /// One of `BAUD_RATES`.
    pub baud: u32,
    pub format: SerialFormat,
    pub reader: Arc<ReaderSettings>,
}

pub(crate) fn resolve(
    tables: &mut [SerialConfig],
    typing: &TypingSettings,
    macros: &mut MacroSettings,
) -> Result<Vec<SerialSettings>, SettingError> {
    let mut ports = Vec::<SerialSettings>::new();
    for (index, table) in tables.iter_mut().enumerate() {
        let place = format!("serial[{index}]");
        let error = |key: &str, cause: &str| SettingError::new(format!("{place}.{key}"), cause);
        let (device, baud) = (table.device.clone(), *table.baud.get_or_insert(9600));
        check_device_path(&format!("{place}.device"), &device)?;
        if ports.iter().any(|port| port.device == device) {
            return Err(error("device", "an earlier table has this device"));
        }
        if !BAUD_RATES.contains(&baud) {
            let rates = BAUD_RATES.map(|rate| rate.to_string()).join(", ");
            return Err(error("baud", &format!("{baud} is not one of: {rates}")));
        }
        let which = (ReaderKind::Serial, index + 1, device.display().to_string());
        let reader = table.reader_keys().resolve(&place, which, typing, macros)?;
        ports.push(SerialSettings { device, baud, format: table.format, reader });
    }
    Ok(ports)
}

pub(crate) fn check_device_path(key: &str, device: &Path) -> Result<(), SettingError> {
    if !device.is_absolute() || device.to_string_lossy().contains(char::is_control) {
        return Err(SettingError::new(key, "it must be a full path, such as \"/dev/ttyUSB0\""));
    }
    Ok(())
}
