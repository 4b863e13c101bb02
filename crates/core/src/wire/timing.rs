//! The protocol's time limits, the user's timing, and the clock phases that a machine makes of both.

use super::AccessCosts;
use crate::time::{Duration, micros};

/// How long we let a released line rise through its pull-up. Our choice: it leaves time for a long
/// cable, and is above the 5 µs of T2.
pub const RISE_TIME: Duration = micros(8);

/// DATA is steady for at least this long before a falling edge. T1 asks for at least 5 µs.
pub const DATA_SETUP: Duration = micros(8);

/// DATA changes in the middle of the high phase, but at most this long before the falling edge.
/// T1 allows 25 µs.
const MAX_DATA_SETUP: Duration = micros(20);

/// The shortest clock phase that T3, T4, T7 and T8 allow.
const MIN_PHASE: Duration = micros(30);
/// The longest clock phase that T3, T4, T7 and T8 allow.
pub const MAX_PHASE: Duration = micros(50);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    Ps2,
    Xt { start_bits: u8 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WireTiming {
    pub framing: Framing,
    /// The length of each clock phase.
    pub half_period: Duration,
    /// How long the bus must be idle before each byte that we send.
    pub byte_gap: Duration,
    /// The time allowed from a frame's first falling edge to its last. An 8042 times out at 1.9 ms.
    pub frame_budget: Duration,
    /// Hold back a frame that the kernel's tick would interrupt.
    pub avoid_tick: bool,
}

/// The PS/2 clock that a machine can make.
#[derive(Clone, Copy, Debug)]
pub(super) struct Phases {
    /// The time after which a phase may end. A wait overshoots by up to one reading of the clock,
    /// so this is less than the wanted length by half of that.
    pub length: Duration,
    /// The time from the rising edge to a change of DATA.
    pub data_change: Duration,
    /// The longest time from one falling edge to the next, without a stall.
    pub period: Duration,
}

impl Phases {
    pub fn new(half_period: Duration, costs: AccessCosts) -> Self {
        let early = half_period.saturating_sub(costs.clock / 2);
        let overshoot = costs.clock + costs.read.min(costs.clock);
        let phase = early.min(MAX_PHASE.saturating_sub(overshoot)).max(MIN_PHASE);
        let setup = (phase / 2).min(MAX_DATA_SETUP).max(costs.write);
        let change = phase.saturating_sub(setup).max(RISE_TIME);
        let longest = phase + overshoot;
        let low = longest.max(costs.write + costs.clock);
        Self {
            length: phase,
            data_change: change,
            period: low + longest.max(costs.shortest_high_phase()),
        }
    }
}
