//! The lines that a benchmark clocks: spare GPIO lines, or two bits of memory.

use std::io;

use ps2kbd_config::gpio::GpioConfig;
use ps2kbd_config::{Config, SettingError};
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_core::wire::{Levels, Lines};

use crate::daemon::wire::BoardLines;
use crate::linux::bus::{BusPath, GpioBus};

/// Our choice: ample time for the pull-ups to raise the lines.
const SETTLE_TIME: Duration = millis(1);

pub enum BenchLines {
    InMemory,
    Gpio(GpioConfig),
}

pub enum OpenLines {
    InMemory(Levels),
    Gpio(Box<GpioBus>),
}

impl BenchLines {
    /// Refuses a line that the configuration uses, so that the benchmark cannot type on the PC.
    pub fn spare_gpio(config: &Config, [clock, data]: [u32; 2]) -> Result<Self, SettingError> {
        let pins = [clock, data].map(|line| ("--lines".to_owned(), line.into()));
        config.tables.refuse_shared_pins(&pins)?;
        let (chip, fast_path) = (config.gpio.chip.clone(), config.gpio.fast_path);
        Ok(Self::Gpio(GpioConfig { chip, clock, data, fast_path, ..GpioConfig::default() }))
    }

    pub(super) fn open(&self) -> io::Result<OpenLines> {
        let Self::Gpio(config) = self else { return Ok(OpenLines::InMemory(Levels::IDLE)) };
        let mut bus = GpioBus::open(config).map_err(io::Error::other)?;
        std::thread::sleep(SETTLE_TIME);
        if bus.read() != Levels::IDLE {
            let (clock, data) = (config.clock, config.data);
            return Err(io::Error::other(format!(
                "something holds line {clock} or {data} low; choose two lines with nothing on them"
            )));
        }
        // Without the registers, the report names the character device.
        let _ = bus.handle.map_registers();
        Ok(OpenLines::Gpio(Box::new(bus)))
    }
}

impl BoardLines for OpenLines {
    fn choose_path(&mut self, is_realtime: bool) -> Option<BusPath> {
        match self {
            Self::InMemory(_) => None,
            Self::Gpio(bus) => Some(bus.choose_path(is_realtime)),
        }
    }
}

impl Lines for OpenLines {
    fn set_clock(&mut self, released: bool) {
        match self {
            Self::InMemory(levels) => levels.clock = released,
            Self::Gpio(bus) => bus.set_clock(released),
        }
    }

    fn set_data(&mut self, released: bool) {
        match self {
            Self::InMemory(levels) => levels.data = released,
            Self::Gpio(bus) => bus.set_data(released),
        }
    }

    fn read(&mut self) -> Levels {
        match self {
            Self::InMemory(levels) => *levels,
            Self::Gpio(bus) => bus.read(),
        }
    }
}
