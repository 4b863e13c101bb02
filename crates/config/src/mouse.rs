//! `[mouse]`: a PS/2 mouse on two more lines, or a serial mouse.

use std::path::PathBuf;

use ps2kbd_core::mouse::Speed;
use ps2kbd_core::mouse::ps2::{MouseId, MouseSettings, Resync};
use ps2kbd_core::mouse::serial::SerialProtocol;
use ps2kbd_core::words::impl_word;
use serde::{Deserialize, Serialize};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::error::SettingError;
use crate::gpio::{GpioConfig, NamedPin};
use crate::serial::{SerialSettings, check_device_path};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum MouseProtocol {
    Ps2,
    Microsoft,
    Logitech,
    Wheel,
    MouseSystems,
}

impl_word!(MouseProtocol);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MouseConfig {
    pub enabled: bool,
    pub protocol: MouseProtocol,
    pub clock: u32,
    pub data: u32,
    pub clock_in: Option<u32>,
    pub data_in: Option<u32>,
    pub device: Option<PathBuf>,
    /// The highest ID that the PC can switch a PS/2 mouse to: 0 (plain), 3 (wheel) or 4 (five
    /// buttons).
    pub max_id: u8,
    pub speed: f64,
    pub resync: Resync,
    pub tap_to_click: bool,
}

impl Default for MouseConfig {
    fn default() -> Self {
        Self {
            enabled: false,
            protocol: MouseProtocol::Ps2,
            clock: 7,
            data: 8,
            clock_in: None,
            data_in: None,
            device: None,
            // With five buttons, a byte that a controller makes up would press two of them.
            max_id: MouseId::Wheel as u8,
            speed: 1.0,
            resync: Resync::Auto,
            tap_to_click: false,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct SerialMouseSettings {
    pub device: PathBuf,
    pub protocol: SerialProtocol,
    pub speed: Speed,
}

impl SerialMouseSettings {
    /// Whether the port needs CTS, through which the PC asks for the ID. Mouse Systems has no ID.
    pub fn needs_cts(&self) -> bool {
        self.protocol != SerialProtocol::MouseSystems
    }
}

/// A mouse that is turned on.
#[derive(Clone, Debug, PartialEq)]
pub enum MouseConnection {
    Ps2 { settings: MouseSettings, lines: GpioConfig },
    Serial(SerialMouseSettings),
}

impl MouseProtocol {
    fn serial(self) -> Option<SerialProtocol> {
        Some(match self {
            Self::Ps2 => return None,
            Self::Microsoft => SerialProtocol::Microsoft,
            Self::Logitech => SerialProtocol::Logitech,
            Self::Wheel => SerialProtocol::Wheel,
            Self::MouseSystems => SerialProtocol::MouseSystems,
        })
    }
}

impl MouseConfig {
    /// The mouse's lines, which are on the keyboard's chip. Only the keyboard senses the PC's power.
    fn lines(&self, gpio: &GpioConfig) -> GpioConfig {
        let Self { clock, data, clock_in, data_in, .. } = *self;
        GpioConfig { clock, data, clock_in, data_in, power_sense: None, ..gpio.clone() }
    }

    pub fn pins(&self) -> Vec<NamedPin> {
        let has_lines = self.enabled && self.protocol == MouseProtocol::Ps2;
        if has_lines { self.lines(&GpioConfig::default()).pins_of("mouse") } else { Vec::new() }
    }

    pub(crate) fn resolve(
        &self,
        gpio: &GpioConfig,
        readers: &[SerialSettings],
    ) -> Result<Option<MouseConnection>, SettingError> {
        let max_id = MouseId::from_number(self.max_id).ok_or_else(|| {
            let choices = "0 (plain), 3 (wheel) or 4 (five buttons)";
            SettingError::new("mouse.max_id", format!("{} is not {choices}", self.max_id))
        })?;
        SettingError::check_range("mouse.speed", self.speed, 0.01..=10.0)?;
        let speed = Speed { thousandths: (self.speed * 1000.0).round() as u32 };
        let lines = self.lines(gpio);
        lines.check("mouse")?;
        let connection = match (self.protocol.serial(), self.device.clone()) {
            (None, None) => {
                let settings = MouseSettings { max_id, speed, resync: self.resync };
                MouseConnection::Ps2 { settings, lines }
            }
            (None, Some(_)) => {
                let advice =
                    "only a serial mouse has a device; set protocol, such as \"microsoft\"";
                return Err(SettingError::new("mouse.device", advice));
            }
            (Some(_), None) => {
                let advice = "a serial mouse needs its port, such as device = \"/dev/ttyUSB0\"";
                return Err(SettingError::new("mouse.protocol", advice));
            }
            (Some(protocol), Some(device)) => {
                check_device_path("mouse.device", &device)?;
                if self.enabled && readers.iter().any(|reader| reader.device == device) {
                    return Err(SettingError::new("mouse.device", "a [[serial]] table has it too"));
                }
                MouseConnection::Serial(SerialMouseSettings { device, protocol, speed })
            }
        };
        if self.enabled && self.protocol == MouseProtocol::Ps2 {
            self.check_wiring(gpio)?;
        }
        Ok(self.enabled.then_some(connection))
    }

    /// Refuses a two-wire mouse beside a four-wire keyboard. On such a board with transistors, it
    /// would hold the bus low.
    fn check_wiring(&self, gpio: &GpioConfig) -> Result<(), SettingError> {
        if gpio.inputs().is_some() && self.clock_in.is_none() {
            let advice =
                "the keyboard has the four-wire wiring, so the mouse needs clock_in and data_in";
            return Err(SettingError::new("mouse.enabled", advice));
        }
        Ok(())
    }
}
