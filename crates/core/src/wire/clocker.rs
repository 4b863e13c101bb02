//! Makes the edges of one frame, timestamps each, and keeps the frame's record.

use super::{Direction, Frame, FrameOutcome, Hardware, LevelChange, Levels};
use crate::time::{Duration, Instant, micros};

/// How long we let a released line rise through its pull-up. Our choice: it leaves time for a long
/// cable, and is above the 5 µs of T2.
pub const RISE_TIME: Duration = micros(8);

/// DATA is steady for at least this long before a falling edge. T1 asks for at least 5 µs.
pub const DATA_SETUP: Duration = micros(8);

/// If a line access takes no longer than this, a high phase has time for two reads and a write.
/// Slower boards read only once. Our choice, to keep the phase within T4.
const MAX_FAST_ACCESS: Duration = micros(6);

/// The time just before and just after we made an edge. After a stall the two are far apart, and we
/// cannot tell when the edge really came.
#[derive(Clone, Copy, Debug)]
pub struct EdgeTime {
    pub before: Instant,
    pub after: Instant,
}

pub struct Clocker<'a, H> {
    pub hardware: &'a mut H,
    pub access_cost: Duration,
    /// When the latest change of CLK began, as nearly as can be told.
    pub last_edge: Instant,
    /// A longer phase marks the frame as late.
    max_phase: Duration,
    /// What we do to the lines. The host may pull a released line low.
    driven: Levels,
    /// The host's last bit while receiving. Always high while sending.
    sampled_data: bool,
    edges: u32,
    frame: Frame,
}

impl<'a, H: Hardware> Clocker<'a, H> {
    pub fn new(
        hardware: &'a mut H,
        access_cost: Duration,
        direction: Direction,
        max_phase: Duration,
    ) -> Self {
        let start = hardware.now();
        let frame = Frame {
            direction,
            start,
            first_edge: start,
            byte: 0,
            outcome: FrameOutcome::Complete,
            late: false,
            longest_phase: Duration::ZERO,
            changes: heapless::Vec::new(),
        };
        Self {
            hardware,
            access_cost,
            last_edge: start,
            max_phase,
            driven: Levels::IDLE,
            sampled_data: direction == Direction::ToHost,
            edges: 0,
            frame,
        }
    }

    pub fn has_fast_access(&self) -> bool {
        self.access_cost <= MAX_FAST_ACCESS
    }

    pub fn has_made_edge(&self) -> bool {
        self.edges > 0
    }

    pub fn data_is_released(&self) -> bool {
        self.driven.data
    }

    pub fn read_at(&mut self, time: Instant) -> Levels {
        self.hardware.spin_until(time);
        self.hardware.read()
    }

    /// Like `read_at`, and puts the host's bit in the record.
    pub fn sample_at(&mut self, time: Instant) -> Levels {
        let levels = self.read_at(time);
        if levels.data != self.sampled_data {
            self.sampled_data = levels.data;
            self.record_change(time);
        }
        levels
    }

    /// Changes DATA at `time`. Returns the earliest time that T1 allows for the next falling edge.
    pub fn set_data_at(&mut self, time: Instant, released: bool) -> Instant {
        if released == self.driven.data {
            return time;
        }
        self.hardware.spin_until(time);
        self.hardware.set_data(released);
        self.driven.data = released;
        let changed = (self.hardware.now() - self.access_cost).max(time);
        self.record_change(changed);
        changed + DATA_SETUP
    }

    /// Pulls CLK low at `time`, unless a stall has taken us past `latest`.
    pub fn fall_at(&mut self, time: Instant, latest: Instant) -> Option<EdgeTime> {
        self.hardware.spin_until(time);
        let before = self.hardware.now();
        (before <= latest).then(|| self.set_clock(before, false))
    }

    /// Releases CLK once it has been `low` for this long. The time counts from the real falling edge,
    /// not the planned one, so a stall never shortens a phase.
    pub fn rise_after(&mut self, low: Duration) {
        self.hardware.spin_until(self.last_edge + low);
        let before = self.hardware.now();
        self.set_clock(before, true);
    }

    fn set_clock(&mut self, before: Instant, released: bool) -> EdgeTime {
        self.hardware.set_clock(released);
        let after = self.hardware.now();
        let edge = (after - self.access_cost).max(before);
        if self.edges == 0 {
            self.frame.first_edge = edge;
            self.frame.longest_phase = edge - before;
        } else {
            self.frame.longest_phase = self.frame.longest_phase.max(edge - self.last_edge);
        }
        self.edges += 1;
        self.last_edge = edge;
        self.driven.clock = released;
        self.record_change(edge);
        EdgeTime { before, after }
    }

    fn record_change(&mut self, time: Instant) {
        let after_ns = (time - self.frame.start).as_nanos().try_into().unwrap_or(u32::MAX);
        let levels =
            Levels { clock: self.driven.clock, data: self.driven.data && self.sampled_data };
        // Only a frame with DATA stuck has more changes than fit, and they are all alike.
        let _ = self.frame.changes.push(LevelChange { after_ns, levels });
    }

    /// Releases DATA and returns the record, or `None` if we made no clock edge.
    pub fn finish(mut self, byte: u8, outcome: FrameOutcome) -> Option<Frame> {
        self.set_data_at(self.last_edge + RISE_TIME, true);
        if outcome == FrameOutcome::Abandoned {
            self.frame.longest_phase =
                self.frame.longest_phase.max(self.hardware.now() - self.last_edge);
        }
        let late = self.frame.longest_phase > self.max_phase;
        (self.edges > 0).then_some(Frame { byte, outcome, late, ..self.frame })
    }
}
