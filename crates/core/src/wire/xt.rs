//! One XT frame: a start bit of 1 and eight data bits. The host is a shift register without a
//! timer, so a frame is always finished, however late.

use super::clocker::{Clocker, DATA_SETUP};
use super::{Direction, Frame, Hardware, Outcome};
use crate::time::{Duration, Instant, micros};

const HIGH: Duration = micros(65);
const LOW: Duration = micros(30);
const MAX_PHASE: Duration = micros(80);

pub const MAX_FRAME: Duration = micros(950);

pub fn send(
    port: &mut impl Hardware,
    access_cost: Duration,
    start_bits: u8,
    byte: u8,
) -> Option<Frame> {
    let mut clocker = Clocker::new(port, access_cost, Direction::ToHost, MAX_PHASE);
    // IBM's own keyboard opens with one more clock, while DATA is low.
    let bits = (u32::from(byte) << 1 | 1) << (start_bits - 1);
    let mut change = clocker.last_edge;
    let mut fall = change + DATA_SETUP;
    for index in 0..8 + start_bits {
        fall = fall.max(clocker.set_data_at(change, bits >> index & 1 == 1));
        clocker.fall_at(fall, Instant::NEVER);
        clocker.rise_after(LOW);
        // Hosts sample on either edge, so DATA moves only in the middle of the high phase.
        change = clocker.last_edge + HIGH / 2;
        fall = clocker.last_edge + HIGH;
    }
    clocker.finish(byte, Outcome::Complete)
}
