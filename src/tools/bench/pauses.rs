//! The pauses between a benchmark's frames.

use ps2kbd_config::keyboard::WireConfig;
use ps2kbd_core::time::{Duration, micros};

/// A frame has 11 clock pulses, each with a low and a high phase.
const PHASES_PER_FRAME: u64 = 22;

/// Our choice: one period of a 250 Hz kernel tick, so that frames start at all points of the tick.
const MAX_JITTER_US: u64 = 4000;

/// Each pause is long enough for the previous frame to end and for the bus to become idle.
pub fn random_pauses(wire: &WireConfig) -> impl Iterator<Item = Duration> + use<> {
    let shortest = micros(wire.byte_gap_us + 2 * PHASES_PER_FRAME * wire.half_period_us);
    std::iter::repeat_with(move || shortest + micros(fastrand::u64(..MAX_JITTER_US)))
}
