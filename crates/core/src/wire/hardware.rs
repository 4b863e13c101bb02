//! The two lines and the clock that the wire code runs on. Linux and the simulator implement them.

use strum::{Display, IntoStaticStr, VariantArray};

use crate::time::{Duration, Instant, micros};
use crate::words::impl_word;

#[derive(Default, Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum PortName {
    #[default]
    Keyboard,
    Mouse,
}

impl_word!(PortName);

/// What the wires carry. `true` is high.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Levels {
    pub clock: bool,
    pub data: bool,
}

impl Levels {
    pub const IDLE: Self = Self { clock: true, data: true };
}

/// Two open-collector lines: `false` pulls one low and `true` lets it go. Each call is one access.
///
/// No method returns an error. After a failure the lines must read as low, which looks like an
/// inhibit, and the implementation must report the failure itself.
pub trait Lines {
    fn set_clock(&mut self, released: bool);
    fn set_data(&mut self, released: bool);
    fn read(&mut self) -> Levels;

    /// Chooses the port that later calls go to. It is the keyboard's between an engine's steps.
    /// Lines without a second port ignore this.
    fn select(&mut self, _port: PortName) {}

    /// Lets the lines of both ports go high. DATA goes first, or it would look like a start bit.
    fn release_all(&mut self) {
        for port in [PortName::Mouse, PortName::Keyboard] {
            self.select(port);
            self.set_data(true);
            self.set_clock(true);
        }
    }

    /// Whether the PC has power, if there is a line that senses it.
    fn host_powered(&mut self) -> Option<bool> {
        None
    }
}

pub trait Clock {
    fn now(&mut self) -> Instant;

    /// Reads the time until it reaches `deadline`, and returns the last reading. It does not give up
    /// the CPU, so it is used only for a frame.
    fn spin_until(&mut self, deadline: Instant) -> Instant;
}

pub trait Hardware: Lines + Clock {}

impl<T: Lines + Clock> Hardware for T {}

/// What the daemon has measured of the machine that it runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MachineTiming {
    pub costs: AccessCosts,
    /// The period of the kernel's tick, which comes whenever [`Clock::now`] is a multiple of it.
    pub tick: Option<Duration>,
}

/// If a line access takes no longer than this, a high phase has time for two reads and a write.
/// Slower boards read only once. Our choice, to keep the phase within T4.
const MAX_FAST_ACCESS: Duration = micros(6);

/// Calls are timed in batches, because a Pi Zero's clock counts whole microseconds.
const BATCH: u32 = 4;

/// How long each call to the hardware takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AccessCosts {
    /// Reading both lines.
    pub read: Duration,
    /// Setting one line.
    pub write: Duration,
    /// Reading the time. It is a system call on a Pi Zero.
    pub clock: Duration,
}

impl AccessCosts {
    /// Times the calls. Use it between frames: it only releases a free line, so the host sees
    /// nothing.
    pub fn measure<H: Hardware>(hardware: &mut H) -> Self {
        let mut last = hardware.now();
        let mut time_batch = |call: fn(&mut H)| {
            (0..BATCH).for_each(|_| call(hardware));
            let start = core::mem::replace(&mut last, hardware.now());
            last - start
        };
        // Each batch's time includes one reading of the clock.
        let clock = time_batch(|hardware| _ = hardware.now()) / (BATCH + 1);
        let read = time_batch(|hardware| _ = hardware.read()).saturating_sub(clock) / BATCH;
        let write = time_batch(|hardware| hardware.set_data(true)).saturating_sub(clock) / BATCH;
        Self { read, write, clock }
    }

    /// What the calls of a high phase take, however little we wait.
    pub fn shortest_high_phase(self) -> Duration {
        self.write * 2 + self.read + self.clock * 2
    }

    pub(super) fn has_fast_lines(self) -> bool {
        self.read.max(self.write) <= MAX_FAST_ACCESS
    }
}
