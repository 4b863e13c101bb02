//! What happened in one frame, for counters and the trace.

use strum::{Display, IntoStaticStr, VariantArray};

use super::Levels;
use crate::time::{Duration, Instant};
use crate::words::impl_word;

/// The changes of level that a record keeps. That is enough for any frame but one with DATA stuck
/// low.
const MAX_CHANGES: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Direction {
    #[strum(serialize = "keyboard")]
    ToHost,
    #[strum(serialize = "host")]
    FromHost,
}

impl_word!(Direction);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum FrameOutcome {
    Complete,
    /// The host pulled CLK low in mid-frame.
    Aborted,
    /// We lost the CPU for too long, and gave the frame up.
    Abandoned,
    /// We lost the CPU, and cannot tell whether the host counts the frame as complete.
    Undecidable,
    ParityError,
    /// The host's stop bit was low.
    FramingError,
    /// DATA stayed low, however many clocks we gave.
    DataStuck,
}

impl_word!(FrameOutcome);

/// The lines as we drove or sampled them, from `after_ns` past the frame's start.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LevelChange {
    pub after_ns: u32,
    pub levels: Levels,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub direction: Direction,
    pub start: Instant,
    /// The first falling edge of the clock.
    pub first_edge: Instant,
    /// The frame's byte. If the host did not finish its byte, this holds the bits that came.
    pub byte: u8,
    pub outcome: FrameOutcome,
    /// A clock phase was longer than the protocol allows.
    pub late: bool,
    pub longest_phase: Duration,
    pub changes: heapless::Vec<LevelChange, MAX_CHANGES>,
}

impl Frame {
    /// The time from the frame's start to each falling edge. After a stall the edge may have come
    /// sooner.
    pub fn falling_edges(&self) -> impl Iterator<Item = Duration> {
        let mut was_high = true;
        let falls = move |change: &&LevelChange| {
            core::mem::replace(&mut was_high, change.levels.clock) && !change.levels.clock
        };
        self.changes.iter().filter(falls).map(|it| Duration::from_nanos(it.after_ns.into()))
    }
}

/// Whether `byte` needs a parity bit of 1 to have an odd number of ones.
pub fn parity_bit(byte: u8) -> bool {
    byte.count_ones().is_multiple_of(2)
}
