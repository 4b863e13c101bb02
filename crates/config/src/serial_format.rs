//! `format` of a serial line, which `[[serial]]` and the presets both have.

use ps2kbd_core::words::quoted;
use serde::{Deserialize, Serialize};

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
