//! The wire in words, as the control socket and HTTP carry it.

use std::fmt;

use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_core::wire::{Direction, FrameOutcome, Levels, PortName};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::schema::word;
use crate::support::text::one_line;

/// One line of a trace. A line that shows a key is a secret.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub enum TraceEntry {
    Frame(TraceFrame),
    /// The reader was too slow for this many frames, or the history had no room for them.
    Missed {
        frames: u64,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct TraceFrame {
    /// The frame's start, on the daemon's monotonic clock.
    pub at_us: u64,
    /// The port is left out for the keyboard's port.
    #[serde(default, skip_serializing_if = "is_keyboard")]
    #[schema(schema_with = word::<PortName>)]
    pub port: PortName,
    /// `keyboard` means from ps2kbd, on either port.
    #[schema(schema_with = word::<Direction>)]
    pub from: Direction,
    pub byte: u8,
    #[schema(schema_with = word::<FrameOutcome>)]
    pub outcome: FrameOutcome,
    /// The frame in words, as in `ED 02, set LEDs: Num`.
    pub text: String,
    /// The longest clock phase, if it was over the limit.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stall_us: Option<u64>,
    /// Nanoseconds after `at_us`, CLK and DATA.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<(u32, bool, bool)>,
}

fn is_keyboard(port: &PortName) -> bool {
    *port == PortName::Keyboard
}

impl TraceFrame {
    /// Who sent it, for a person to read.
    pub fn sender(&self) -> &'static str {
        match (self.port, self.from) {
            (PortName::Keyboard, from) => from.into(),
            (PortName::Mouse, Direction::ToHost) => "mouse",
            (PortName::Mouse, Direction::FromHost) => "host to mouse",
        }
    }

    pub fn start(&self) -> Instant {
        Instant::ZERO + Duration::from_micros(self.at_us)
    }

    pub fn waveform(&self) -> impl Iterator<Item = (Instant, Levels)> {
        self.changes.iter().map(|&(after_ns, clock, data)| {
            (self.start() + Duration::from_nanos(after_ns.into()), Levels { clock, data })
        })
    }
}

impl fmt::Display for TraceEntry {
    /// Writes the entry as in `host: ED 02, set LEDs: Num`.
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            // The text may have come over the network, and goes to a terminal.
            Self::Frame(frame) => {
                write!(formatter, "{}: {}", frame.sender(), one_line(&frame.text))
            }
            Self::Missed { frames: 1 } => write!(formatter, "missed 1 frame"),
            Self::Missed { frames } => write!(formatter, "missed {frames} frames"),
        }
    }
}
