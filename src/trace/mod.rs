//! Describes the wire's frames in words, and writes them to waveform files.

mod describe;
mod describe_mouse;
#[cfg(test)]
mod tests;
pub mod vcd;

use ps2kbd_core::engine::FrameRecord;
use ps2kbd_core::wire::{Direction, Frame, LevelChange, Levels};
pub use vcd::Waveform;

use crate::protocol::{TraceEntry, TraceFrame};

/// The rising edge of CLK at which the host's stop bit is due.
const STOP_BIT_CLOCK: u32 = 10;

/// Decodes the records of one stream, in order: a reply's meaning depends on its command.
#[derive(Default)]
pub struct TraceDecoder(describe::FrameDescriber);

impl TraceDecoder {
    pub fn entry(&mut self, record: &FrameRecord) -> TraceEntry {
        let frame = &record.frame;
        let (at_us, remainder_ns) = (frame.start.as_nanos() / 1000, frame.start.as_nanos() % 1000);
        let changes = line_changes(frame).into_iter().map(|change| {
            let Levels { clock, data } = change.levels;
            (change.after_ns.saturating_add(remainder_ns as u32), clock, data)
        });
        TraceEntry::Frame(TraceFrame {
            at_us,
            port: record.port,
            from: frame.direction,
            byte: frame.byte,
            outcome: frame.outcome,
            text: self.0.describe(record),
            stall_us: frame.late.then_some(frame.longest_phase.as_micros() as u64),
            changes: changes.collect(),
        })
    }

    pub fn missed(&mut self, frames: u64) -> TraceEntry {
        *self = Self::default();
        TraceEntry::Missed { frames }
    }
}

/// A frame's waveform as it was on the wire.
///
/// The host sets each of its bits while CLK is low, but the record has the bit where we read it,
/// after CLK has risen. A viewer that samples at the edge would be one bit off. So each such change
/// moves to the middle of the low phase before it, and the host's start bit goes in front.
fn line_changes(frame: &Frame) -> Vec<LevelChange> {
    if frame.direction == Direction::ToHost {
        return frame.changes.to_vec();
    }
    let mut before = Levels { clock: true, data: false };
    let mut changes = vec![LevelChange { after_ns: 0, levels: before }];
    let (mut clocks, mut is_acknowledging) = (0, false);
    for &change in &frame.changes {
        let Levels { clock, data } = change.levels;
        clocks += u32::from(clock && !before.clock);
        is_acknowledging |= clocks >= STOP_BIT_CLOCK && before.data && !data;
        match &mut changes[..] {
            [.., fall, rise] if data != before.data && !is_acknowledging => {
                let after_ns = fall.after_ns.midpoint(rise.after_ns);
                let rise_ns = rise.after_ns;
                *rise = LevelChange { after_ns, levels: Levels { clock: false, data } };
                changes.push(LevelChange { after_ns: rise_ns, ..change });
            }
            _ => changes.push(change),
        }
        before = change.levels;
    }
    changes
}
