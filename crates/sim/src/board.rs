//! What a line access and a reading of the clock cost on each Raspberry Pi.
//!
//! None of these was measured for this project. docs/reference/simulator.md says which are published.

use ps2kbd_core::time::{Duration, micros};
use ps2kbd_core::wire::AccessCosts;
use ps2kbd_core::words::impl_word;
use strum::{Display, IntoStaticStr, VariantArray};

/// The costs in a simulation that names no board: about those of a Pi 4 through the character
/// device.
pub const DEFAULT_COSTS: AccessCosts =
    AccessCosts { read: micros(1), write: micros(1), clock: Duration::ZERO };

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum PiModel {
    Zero,
    Pi3,
    Pi4,
    Pi5,
}

impl_word!(PiModel);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum CpuSpeed {
    Full,
    /// The lowest frequency. Typing is too little work for the `ondemand` governor to raise it.
    Idle,
}

impl_word!(CpuSpeed);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum GpioPath {
    /// Levels come from the registers. A board with one core is driven through them too.
    Fast,
    /// The character device alone.
    Plain,
}

impl_word!(GpioPath);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Board {
    pub model: PiModel,
    pub speed: CpuSpeed,
    pub path: GpioPath,
}

impl Board {
    pub fn all() -> impl Iterator<Item = Self> {
        PiModel::ALL.iter().flat_map(|&model| {
            CpuSpeed::ALL.iter().flat_map(move |&speed| {
                GpioPath::ALL.iter().map(move |&path| Self { model, speed, path })
            })
        })
    }

    pub fn costs(self) -> AccessCosts {
        // The model's two frequencies, and its costs at the full one.
        let [full_mhz, idle_mhz, read_ns, write_ns, clock_ns, register_ns] = match self.model {
            PiModel::Zero => [1000, 700, 22_000, 16_500, 7000, 140],
            PiModel::Pi3 => [1200, 600, 4500, 3500, 130, 80],
            PiModel::Pi4 => [1500, 600, 1250, 1150, 50, 40],
            PiModel::Pi5 => [2400, 1500, 1200, 1500, 30, 320],
        };
        let (read, write) = match (self.path, self.model) {
            (GpioPath::Plain, _) => (read_ns, write_ns),
            // The function register is read, changed and written.
            (GpioPath::Fast, PiModel::Zero) => (register_ns, 2 * register_ns),
            (GpioPath::Fast, _) => (register_ns, write_ns),
        };
        let mhz = if self.speed == CpuSpeed::Full { full_mhz } else { idle_mhz };
        let scaled = |nanos: u64| Duration::from_nanos(nanos * full_mhz / mhz);
        AccessCosts { read: scaled(read), write: scaled(write), clock: scaled(clock_ns) }
    }
}

impl std::fmt::Display for Board {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} {} {}", self.model, self.speed, self.path)
    }
}
