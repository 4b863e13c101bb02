//! One XT frame: a start bit of 1 and eight data bits. The host is a shift register without a
//! timer, so a frame is finished however late it is.

use super::clocker::Clocker;
use super::timing::DATA_SETUP;
use super::{AccessCosts, Direction, Frame, FrameOutcome, Hardware};
use crate::time::{Duration, Instant, micros};

/// An XT keyboard's clock is high for about 65 µs and low for about 30 µs.
const HIGH_PHASE: Duration = micros(65);
const LOW_PHASE: Duration = micros(30);

/// A frame with a longer phase is counted as late. Our choice, for the counters only.
const LATE_PHASE: Duration = micros(80);

/// The time of ten clocks, which is a frame with two start bits.
pub const MAX_FRAME_TIME: Duration = micros(950);

pub fn send(
    hardware: &mut impl Hardware,
    costs: AccessCosts,
    start_bits: u8,
    byte: u8,
) -> Option<Frame> {
    let mut clocker = Clocker::new(hardware, costs, Direction::ToHost, LATE_PHASE);
    // IBM's own keyboard opens with one more clock, while DATA is low.
    let bits = (u32::from(byte) << 1 | 1) << (start_bits - 1);
    let mut change = clocker.last_edge;
    let mut fall = change + DATA_SETUP;
    for index in 0..8 + start_bits {
        fall = fall.max(clocker.set_data_at(change, bits >> index & 1 == 1));
        // A host that has begun a reset does not get the byte.
        if index == 7 + start_bits && !clocker.read_at(clocker.last_read_time(fall)).clock {
            return clocker.finish(byte, FrameOutcome::Aborted);
        }
        clocker.fall_at(fall, Instant::NEVER);
        clocker.rise_after(LOW_PHASE);
        // Hosts sample on either edge, so DATA moves only in the middle of the high phase.
        change = clocker.last_edge + HIGH_PHASE / 2;
        fall = clocker.last_edge + HIGH_PHASE;
    }
    clocker.finish(byte, FrameOutcome::Complete)
}
