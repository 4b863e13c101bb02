//! All that the wire code needs of the world: two lines and a clock.

use crate::time::{Duration, Instant};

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
/// Lines that fail must read as low from then on, and tell their owner.
pub trait Lines {
    fn set_clock(&mut self, released: bool);
    fn set_data(&mut self, released: bool);
    fn read(&mut self) -> Levels;

    /// Whether the PC has power, if there is a line that senses it.
    fn host_powered(&mut self) -> Option<bool> {
        None
    }
}

pub trait Clock {
    fn now(&mut self) -> Instant;

    /// Waits without giving up the CPU. Used only inside a frame.
    fn spin_until(&mut self, deadline: Instant);
}

pub trait Hardware: Lines + Clock {}

impl<T: Lines + Clock> Hardware for T {}

/// What the daemon has measured of the machine that it runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MachineTiming {
    /// The time that one call of [`Lines`] takes.
    pub access_cost: Duration,
    /// The period of the kernel's tick, which comes at its multiples on the port's clock.
    pub tick: Option<Duration>,
}
