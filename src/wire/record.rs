//! What happened in one frame, for counters and the trace.

use crate::time::{Duration, Instant};
use crate::words::words;

use super::Levels;

/// Enough for every change in a frame. A host that holds DATA low gets more clocks than are kept.
const MOST_CHANGES: usize = 40;

words! {
    pub enum Direction {
        ToHost = "keyboard",
        FromHost = "host",
    }
}

words! {
    pub enum Outcome {
        Complete = "complete",
        /// The host pulled CLK low in mid-frame.
        Aborted = "aborted",
        /// We lost the CPU for too long, and let the frame go.
        Abandoned = "abandoned",
        /// We lost the CPU at the last edge, so the host may or may not have the byte.
        Undecidable = "undecidable",
        ParityError = "parity-error",
        FramingError = "framing-error",
        DataStuck = "data-stuck",
    }
}

/// The lines as we drove or sampled them, from `after_ns` past the frame's start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change {
    pub after_ns: u32,
    pub levels: Levels,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub direction: Direction,
    pub start: Instant,
    /// The first falling edge of the clock.
    pub first_edge: Instant,
    /// Of an unfinished byte from the host, the bits so far.
    pub byte: u8,
    pub outcome: Outcome,
    /// A clock phase was longer than the protocol allows.
    pub late: bool,
    pub longest_phase: Duration,
    pub changes: heapless::Vec<Change, MOST_CHANGES>,
}
