//! CLK and DATA on real GPIO lines. The character device always works. The registers are a fast path
//! beside it, which is used only while the two agree.

mod device;
mod registers;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use device::BusDevice;
use ps2kbd_config::gpio::GpioConfig;
use ps2kbd_core::wire::{Levels, Lines, PortName};
use ps2kbd_core::words::impl_word;
use registers::BusRegisters;
pub use registers::RegistersError;
use strum::{Display, IntoStaticStr, VariantArray};

use super::gpio::{GpioChip, GpioError};

/// The host may move a line between two readings, so one difference proves nothing.
const COMPARISONS: usize = 3;

#[derive(Clone, Copy)]
enum BusLine {
    Clock,
    Data,
}

/// The way to the lines, from the slowest to the fastest.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Display, IntoStaticStr, VariantArray,
)]
#[strum(serialize_all = "kebab-case")]
pub enum BusPath {
    CharacterDevice,
    /// Levels come from the registers, and the character device drives the lines.
    RegisterReads,
    Registers,
}

impl_word!(BusPath);

/// What a bus shares with other threads. Nothing here makes the bus's thread wait.
pub struct BusHandle {
    pub chip: GpioChip,
    config: GpioConfig,
    failed: AtomicBool,
    registers: OnceLock<BusRegisters>,
    disagreed: AtomicBool,
}

impl BusHandle {
    /// Whether an access has failed, as when the chip is removed.
    pub fn has_failed(&self) -> bool {
        self.failed.load(Ordering::Relaxed)
    }

    /// Offers the bus its registers. Call it again after an error: early in a boot, their driver or
    /// their permissions may still be to come.
    pub fn map_registers(&self) -> Result<(), RegistersError> {
        if self.disagreed.load(Ordering::Relaxed) {
            return Err(RegistersError::Disagreed);
        }
        if self.registers.get().is_none() {
            let _ = self.registers.set(BusRegisters::open(&self.chip, &self.config)?);
        }
        Ok(())
    }

    fn record_failure<T>(&self, result: Option<T>) -> Option<T> {
        if result.is_none() {
            self.failed.store(true, Ordering::Relaxed);
        }
        result
    }
}

/// Opening it releases both lines. Dropping it does too, because a Pi's kernel leaves a freed line
/// at its last level.
pub struct GpioBus {
    pub handle: Arc<BusHandle>,
    device: BusDevice,
    path: BusPath,
}

impl GpioBus {
    /// A new bus starts on the character device.
    pub fn open(config: &GpioConfig) -> Result<Self, GpioError> {
        let chip = GpioChip::find(&config.chip)?;
        let device = BusDevice::open(&chip, config)?;
        let handle = BusHandle {
            chip,
            config: config.clone(),
            failed: AtomicBool::new(false),
            registers: OnceLock::new(),
            disagreed: AtomicBool::new(false),
        };
        Ok(Self { handle: Arc::new(handle), device, path: BusPath::CharacterDevice })
    }

    /// Takes the fastest path that is safe. Call it now and then, as it also checks the registers.
    ///
    /// The registers are written only with realtime priority. Without it, the matrix could change a
    /// function register between our read and our write.
    pub fn choose_path(&mut self, is_realtime: bool) -> BusPath {
        if self.registers_agree() == Some(true) {
            let may_write =
                is_realtime && self.handle.registers.get().is_some_and(|it| it.is_writable());
            self.path = if may_write { BusPath::Registers } else { BusPath::RegisterReads };
        }
        self.path
    }

    /// `None` if the lines kept moving. Registers that disagree are never used again.
    fn registers_agree(&mut self) -> Option<bool> {
        let handle = &*self.handle;
        let registers =
            handle.registers.get().filter(|_| !handle.disagreed.load(Ordering::Relaxed))?;
        for _ in 0..COMPARISONS {
            let before = registers.read();
            if handle.record_failure(self.device.read())? == before {
                return Some(true);
            } else if registers.read() != before {
                return None;
            }
        }
        handle.disagreed.store(true, Ordering::Relaxed);
        self.path = BusPath::CharacterDevice;
        Some(false)
    }

    fn registers_in_use(&self) -> Option<&BusRegisters> {
        self.handle.registers.get().filter(|_| self.path != BusPath::CharacterDevice)
    }

    fn set(&self, line: BusLine, released: bool) {
        match self.registers_in_use() {
            Some(registers) if self.path == BusPath::Registers => registers.set(line, released),
            _ => _ = self.handle.record_failure(self.device.set(line, released)),
        }
    }
}

impl Lines for GpioBus {
    fn set_clock(&mut self, released: bool) {
        // An idle bus shows only that the registers can read high. Here they must read low.
        if released && self.registers_in_use().is_some_and(|registers| registers.read().clock) {
            self.registers_agree();
        }
        self.set(BusLine::Clock, released);
    }

    fn set_data(&mut self, released: bool) {
        self.set(BusLine::Data, released);
    }

    fn read(&mut self) -> Levels {
        let levels = match self.registers_in_use() {
            Some(registers) => Some(registers.read()),
            None => self.handle.record_failure(self.device.read()),
        };
        levels.filter(|_| !self.handle.has_failed()).unwrap_or(Levels { clock: false, data: false })
    }

    fn host_powered(&mut self) -> Option<bool> {
        self.handle.config.power_sense?;
        self.handle.record_failure(self.device.host_powered())
    }
}

impl Drop for GpioBus {
    fn drop(&mut self) {
        self.path = BusPath::CharacterDevice;
        // DATA goes first, because a high CLK with a low DATA looks like a start bit.
        self.set_data(true);
        self.set_clock(true);
    }
}

pub struct GpioPorts {
    keyboard: GpioBus,
    mouse: Option<GpioBus>,
    selected: PortName,
}

impl GpioPorts {
    pub fn new(keyboard: GpioBus, mouse: Option<GpioBus>) -> Self {
        Self { keyboard, mouse, selected: PortName::Keyboard }
    }

    /// Both ports take the same path, because the engine plans their frames by one set of costs.
    pub fn choose_path(&mut self, is_realtime: bool) -> BusPath {
        let path = self.keyboard.choose_path(is_realtime);
        let Some(mouse) = &mut self.mouse else { return path };
        let path = path.min(mouse.choose_path(is_realtime));
        (self.keyboard.path, mouse.path) = (path, path);
        path
    }

    fn bus(&mut self) -> &mut GpioBus {
        match &mut self.mouse {
            Some(mouse) if self.selected == PortName::Mouse => mouse,
            _ => &mut self.keyboard,
        }
    }
}

impl Lines for GpioPorts {
    fn set_clock(&mut self, released: bool) {
        self.bus().set_clock(released);
    }

    fn set_data(&mut self, released: bool) {
        self.bus().set_data(released);
    }

    fn read(&mut self) -> Levels {
        self.bus().read()
    }

    fn select(&mut self, port: PortName) {
        self.selected = port;
    }

    fn host_powered(&mut self) -> Option<bool> {
        self.keyboard.host_powered()
    }
}
