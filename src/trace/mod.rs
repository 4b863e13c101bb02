//! The wire, decoded for people: the form in which the control socket and the web console carry it.

mod describe;
#[cfg(test)]
mod tests;
mod vcd;

use std::fmt;

use ps2kbd_core::engine::FrameRecord;
use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_core::wire::{Direction, Levels, Outcome};
use serde::{Deserialize, Serialize};
pub use vcd::Waveform;

/// One line of a trace. Those of keys are secrets.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum Entry {
    Frame(Traffic),
    /// The reader was too slow for this many frames, or the history had no room for them.
    Missed {
        frames: u64,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traffic {
    /// The frame's start, on the daemon's monotonic clock.
    pub at_us: u64,
    pub from: Direction,
    pub byte: u8,
    pub outcome: Outcome,
    /// As in `ED 02, set LEDs: Num`.
    pub text: String,
    /// The longest clock phase, if it was over the limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stall_us: Option<u64>,
    /// Nanoseconds after `at_us`, CLK and DATA.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<(u32, bool, bool)>,
}

/// Decodes the records of one stream, in order: a reply's meaning depends on its command.
#[derive(Default)]
pub struct Decoder(describe::Conversation);

impl Decoder {
    pub fn entry(&mut self, record: &FrameRecord) -> Entry {
        let frame = &record.frame;
        let (at_us, spare_ns) = (frame.start.as_nanos() / 1000, frame.start.as_nanos() % 1000);
        let changes = frame.changes.iter().map(|change| {
            let Levels { clock, data } = change.levels;
            (change.after_ns.saturating_add(spare_ns as u32), clock, data)
        });
        Entry::Frame(Traffic {
            at_us,
            from: frame.direction,
            byte: frame.byte,
            outcome: frame.outcome,
            text: self.0.describe(record),
            stall_us: frame.late.then_some(frame.longest_phase.as_micros() as u64),
            changes: changes.collect(),
        })
    }

    pub fn missed(&mut self, frames: u64) -> Entry {
        *self = Self::default();
        Entry::Missed { frames }
    }
}

impl Traffic {
    pub fn start(&self) -> Instant {
        Instant::ZERO + Duration::from_micros(self.at_us)
    }

    pub fn waveform(&self) -> impl Iterator<Item = (Instant, Levels)> {
        self.changes.iter().map(|&(after_ns, clock, data)| {
            (self.start() + Duration::from_nanos(after_ns.into()), Levels { clock, data })
        })
    }
}

impl fmt::Display for Entry {
    /// As in `host: ED 02, set LEDs: Num`.
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            // The text may have come over the network, and goes to a terminal.
            Self::Frame(Traffic { from, text, .. }) => {
                write!(formatter, "{from}: {}", text.replace(char::is_control, " "))
            }
            Self::Missed { frames: 1 } => write!(formatter, "missed 1 frame"),
            Self::Missed { frames } => write!(formatter, "missed {frames} frames"),
        }
    }
}
