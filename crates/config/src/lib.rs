//! The configuration. [`Tables`] is the file as it is written. It is checked once, and resolved
//! into a [`Config`], which holds ready settings for each part of the daemon.
//!
//! Each table has a module. There, `…Config` is the table as it is written, and `…Settings` is what
//! it resolves to. `docs/reference/configuration.md` says what each key means.
#![forbid(unsafe_code)]

pub mod button;
pub mod control;
mod error;
pub mod evdev;
pub mod files;
pub mod gpio;
pub mod http;
pub mod keyboard;
mod load;
pub mod lockout;
pub mod macros;
pub mod matrix;
pub mod modbus;
pub mod mouse;
pub mod mqtt;
pub mod output;
mod preset;
pub mod reader;
pub mod secrets;
pub mod serial;
pub mod serial_format;
#[cfg(test)]
mod tests;
pub mod trigger;
pub mod typing;

use std::path::PathBuf;
use std::sync::Arc;

pub use error::{ConfigError, LoadError, SettingError};
use ps2kbd_core::engine::EngineSettings;
use ps2kbd_core::profile::Profile;
use ps2kbd_core::time::Duration;
use ps2kbd_input::text::TypingSettings;
use serde::{Deserialize, Serialize};

pub const DEFAULT_PATH: &str = "/etc/ps2kbd/ps2kbd.toml";

/// The file, with defaults for the keys that it leaves out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tables {
    pub state_dir: PathBuf,
    pub gpio: gpio::GpioConfig,
    pub keyboard: keyboard::KeyboardConfig,
    pub wire: keyboard::WireConfig,
    pub xt: keyboard::XtConfig,
    pub mouse: mouse::MouseConfig,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub input: Vec<evdev::InputConfig>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub serial: Vec<serial::SerialConfig>,
    pub matrix: Option<matrix::MatrixConfig>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub button: Vec<button::ButtonConfig>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub output: Vec<output::OutputConfig>,
    pub typing: typing::TypingConfig,
    #[serde(rename = "macro", skip_serializing_if = "Vec::is_empty")]
    pub macros: Vec<macros::MacroConfig>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trigger: Vec<trigger::TriggerConfig>,
    pub lockout: Option<lockout::LockoutConfig>,
    pub control: control::ControlConfig,
    pub http: Option<http::HttpConfig>,
    pub mqtt: Option<mqtt::MqttConfig>,
    pub modbus: Option<modbus::ModbusConfig>,
}

impl Default for Tables {
    fn default() -> Self {
        Self {
            state_dir: "/var/lib/ps2kbd".into(),
            gpio: Default::default(),
            keyboard: Default::default(),
            wire: Default::default(),
            xt: Default::default(),
            mouse: Default::default(),
            input: Vec::new(),
            serial: Vec::new(),
            matrix: None,
            button: Vec::new(),
            output: Vec::new(),
            typing: Default::default(),
            macros: Vec::new(),
            trigger: Vec::new(),
            lockout: None,
            control: Default::default(),
            http: None,
            mqtt: None,
            modbus: None,
        }
    }
}

/// Settings that have passed every check. The files that they name have been read.
#[derive(Clone, Debug, PartialEq)]
pub struct Config {
    /// The file's own values, for `ps2kbd check` to print.
    pub tables: Tables,
    pub state_dir: PathBuf,
    pub gpio: gpio::GpioConfig,
    pub profile: Profile,
    pub mode: keyboard::Mode,
    pub engine: EngineSettings,
    pub mouse: Option<mouse::MouseConnection>,
    /// The CPU for the realtime thread. With `None` the daemon chooses.
    pub cpu: Option<usize>,
    pub typing: Arc<TypingSettings>,
    pub evdev: evdev::EvdevSettings,
    pub serial: Vec<serial::SerialSettings>,
    pub matrix: Option<matrix::PanelSettings>,
    pub buttons: Vec<button::ButtonSettings>,
    pub outputs: Vec<output::OutputSettings>,
    pub macros: macros::MacroSettings,
    pub triggers: trigger::TriggerSettings,
    pub lockout_switch: Option<gpio::ChipLine>,
    pub control: control::ControlConfig,
    pub http: Option<http::HttpConfig>,
    pub mqtt: Option<mqtt::MqttSettings>,
    pub modbus: Option<modbus::ModbusSettings>,
    pub secret_files: secrets::SecretFiles,
}

impl Tables {
    /// Checks the tables against each other, and reads the files that they name.
    pub fn resolve(mut self) -> Result<Config, SettingError> {
        let mut engine = keyboard::resolve(&self.keyboard, &self.wire, &self.xt)?;
        let matrix = self.matrix.as_ref().map(|matrix| matrix.resolve(&self.gpio)).transpose()?;
        let typing = self.typing.resolve(&engine)?;
        let mut macros = macros::resolve(&self.macros, &self.state_dir, &typing)?;
        let chord = self.control.resolve()?;
        let evdev = evdev::resolve(&mut self.input, chord, &self.mouse, &typing, &mut macros)?;
        let serial = serial::resolve(&mut self.serial, &typing, &mut macros)?;
        let boot_time = Duration::from_secs(self.typing.boot_time_s);
        let triggers = trigger::resolve(&self.trigger, &typing, &mut macros, boot_time)?;
        let buttons = button::resolve(&self.button, &self.gpio, &typing, &mut macros)?;
        let outputs = output::resolve(&self.output, &self.gpio, &buttons)?;
        serial::refuse_shared_hotkeys(&serial, &triggers)?;
        self.gpio.check("gpio")?;
        let mouse = self.mouse.resolve(&self.gpio, &serial)?;
        if let Some(mouse::MouseConnection::Ps2 { settings, .. }) = mouse {
            engine.mouse = Some(settings);
        }
        self.refuse_shared_pins(&[])?;
        self.http.as_ref().map_or(Ok(()), http::HttpConfig::check)?;
        let mqtt = self.mqtt.as_ref().map(|mqtt| mqtt.resolve(&mut macros)).transpose()?;
        let modbus = self.modbus.as_ref().map(|it| it.resolve(&typing, &mut macros)).transpose()?;
        Ok(Config {
            state_dir: self.state_dir.clone(),
            gpio: self.gpio.clone(),
            profile: self.keyboard.profile,
            mode: self.keyboard.mode,
            engine,
            mouse,
            cpu: self.wire.cpu,
            typing: typing.into(),
            evdev,
            serial,
            matrix,
            buttons,
            outputs,
            macros,
            triggers,
            lockout_switch: self.lockout.as_ref().map(|lockout| lockout.line.on(&self.gpio)),
            control: self.control.clone(),
            http: self.http.clone(),
            mqtt,
            modbus,
            // `load` fills this in, because only it knows the file's path.
            secret_files: Default::default(),
            tables: self,
        })
    }

    /// Every GPIO line that the file names.
    pub fn pins(&self) -> Vec<gpio::NamedPin> {
        let matrix = self.matrix.iter().flat_map(matrix::MatrixConfig::pins);
        let lockout = self.lockout.iter().map(lockout::LockoutConfig::pin);
        let buttons = button::pins(&self.button).chain(output::pins(&self.output));
        let others = matrix.chain(lockout).chain(buttons).chain(self.mouse.pins());
        self.gpio.pins().into_iter().chain(others).collect()
    }

    /// Refuses a line that has two uses, among the configured lines and `more`.
    pub fn refuse_shared_pins(&self, more: &[gpio::NamedPin]) -> Result<(), SettingError> {
        self.gpio.refuse_shared_pins(&[&self.pins(), more].concat())
    }
}

impl Config {
    /// The settings of each scanner, and then of each serial line.
    pub fn readers(&self) -> impl Iterator<Item = &reader::ReaderSettings> {
        let scanners = self.evdev.rules.iter().filter_map(|rule| rule.scanner.as_ref());
        scanners.map(|it| &*it.reader).chain(self.serial.iter().map(|port| &*port.reader))
    }

    /// The lines of the PS/2 mouse, if there is one.
    pub fn mouse_lines(&self) -> Option<&gpio::GpioConfig> {
        match &self.mouse {
            Some(mouse::MouseConnection::Ps2 { lines, .. }) => Some(lines),
            _ => None,
        }
    }

    /// Refuses settings that work only in a simulation, such as a matrix without lines.
    pub fn check_for_hardware(&self) -> Result<(), SettingError> {
        self.matrix.as_ref().map_or(Ok(()), |matrix| matrix.wiring().map(drop))
    }
}

impl Default for Config {
    fn default() -> Self {
        Tables::default().resolve().expect("the defaults are valid")
    }
}
