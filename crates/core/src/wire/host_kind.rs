//! Learns what kind of controller the host has, and judges by that whether it has a delayed frame.
//!
//! An 8042 waits for a slow frame, and inhibits after each byte that it takes. Linux's `ps2-gpio`
//! never inhibits, and gives a frame up if one edge is late. A host that does not inhibit may be either
//! patient or impatient.

use super::send::FrameDelays;
use super::{FrameOutcome, Levels};
use crate::time::{Duration, Instant, micros};

/// An 8042 inhibits from 20 µs after the last falling edge, for at least 75 µs.
const END_OF_INHIBIT: Duration = micros(95);

/// A host counts as an 8042 after this many inhibits in a row. Our choice: other hosts pull CLK low
/// after a byte too, but only now and then.
const INHIBITS_OF_AN_8042: u8 = 8;

pub struct HostKind {
    inhibits_in_a_row: u8,
}

impl HostKind {
    /// Most hosts are, and the first frame shows if this one is not.
    pub const ASSUMED_8042: Self = Self { inhibits_in_a_row: INHIBITS_OF_AN_8042 };

    pub fn is_8042(&self) -> bool {
        self.inhibits_in_a_row == INHIBITS_OF_AN_8042
    }

    /// Judges a frame that had all its edges. `levels` were read right after it, by `read_by`.
    pub fn judge(&mut self, delays: FrameDelays, levels: Levels, read_by: Instant) -> FrameOutcome {
        let did_not_inhibit = levels.clock && read_by - delays.last_fall < END_OF_INHIBIT;
        let is_in_doubt = if self.is_8042() {
            // It may have cut the frame while we were stalled.
            delays.delayed && did_not_inhibit
        } else {
            let host_acts = delays.held_at_end || levels != Levels::IDLE;
            delays.blind_edge || (delays.overdue_at_end && host_acts)
        };
        if did_not_inhibit && !delays.delayed && !delays.held_at_end {
            self.inhibits_in_a_row = 0;
        } else if !levels.clock && !delays.delayed && !self.is_8042() {
            self.inhibits_in_a_row += 1;
        }
        if is_in_doubt { FrameOutcome::Undecidable } else { FrameOutcome::Complete }
    }
}
