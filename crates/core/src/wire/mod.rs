//! Bits on the two lines. This module knows nothing of keys or commands.

mod bus;
mod clocker;
mod port;
mod receive;
mod record;
mod send;
mod xt;

pub use bus::{Bus, BusState};
pub use port::{Clock, Hardware, Levels, Lines, MachineTiming};
pub use record::{Change, Direction, Frame, Outcome};

use crate::time::{Duration, micros};

/// The longest that the protocol lets a clock phase be.
pub const MAX_PHASE: Duration = micros(50);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    Ps2,
    Xt { start_bits: u8 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    pub framing: Framing,
    pub half_period: Duration,
    /// Idle bus before each byte that we send.
    pub byte_gap: Duration,
    /// From a frame's first falling edge to its last. Hosts time out soon after.
    pub frame_budget: Duration,
    pub avoid_tick: bool,
}

/// Whether `byte` needs a parity bit of 1 to have an odd number of ones.
fn parity_bit(byte: u8) -> bool {
    byte.count_ones().is_multiple_of(2)
}
