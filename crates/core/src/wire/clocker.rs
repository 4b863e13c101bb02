//! Makes the edges of one frame, timestamps each, and keeps the frame's record.
//!
//! It reads the time as seldom as it can, because a reading takes 7 µs on a Pi Zero.

use super::timing::{DATA_SETUP, RISE_TIME};
use super::{AccessCosts, Direction, Frame, FrameOutcome, Hardware, LevelChange, Levels};
use crate::time::{Duration, Instant};

/// The time just before and just after we made an edge. After a stall the two are far apart, and we
/// cannot tell when the edge really came.
#[derive(Clone, Copy, Debug)]
pub struct EdgeTime {
    pub before: Instant,
    pub after: Instant,
}

pub struct Clocker<'a, H> {
    hardware: &'a mut H,
    pub costs: AccessCosts,
    /// The last reading of the time.
    reading: Instant,
    /// `reading` is still good, because a new one would take longer than all that we have done
    /// since.
    reading_is_fresh: bool,
    /// Reading the lines takes less time than reading the clock.
    has_cheap_reads: bool,
    /// The time from the start of a write to the reading of the clock after it.
    write_lag: Duration,
    longest_phase_ns: u64,
    /// When the latest change of CLK began, as nearly as can be told.
    pub last_edge: Instant,
    /// A longer phase marks the frame as late.
    max_phase: Duration,
    /// What we do to the lines. The host may pull a released line low.
    driven: Levels,
    /// The host's last bit while we receive. It is always high while we send.
    sampled_data: bool,
    edges: u32,
    frame: Frame,
}

impl<'a, H: Hardware> Clocker<'a, H> {
    pub fn new(
        hardware: &'a mut H,
        costs: AccessCosts,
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
            costs,
            reading: start,
            reading_is_fresh: true,
            has_cheap_reads: costs.read < costs.clock,
            write_lag: costs.write + costs.clock,
            longest_phase_ns: 0,
            last_edge: start,
            max_phase,
            driven: Levels::IDLE,
            sampled_data: direction == Direction::ToHost,
            edges: 0,
            frame,
        }
    }

    pub fn now(&mut self) -> Instant {
        self.now_or_later(Instant::ZERO)
    }

    /// The time from a new reading of the clock. `now` can miss a stall just before a cheap read.
    pub fn now_after_read(&mut self) -> Instant {
        self.reading_is_fresh = false;
        self.now()
    }

    /// Waits until `time`, and returns the time.
    pub fn now_or_later(&mut self, time: Instant) -> Instant {
        if self.reading < time || !self.reading_is_fresh {
            self.spin_until(time);
        }
        self.reading
    }

    fn wait_until(&mut self, time: Instant) {
        if self.reading < time {
            self.spin_until(time);
        }
    }

    fn spin_until(&mut self, time: Instant) {
        (self.reading, self.reading_is_fresh) = (self.hardware.spin_until(time), true);
    }

    /// When the write that has just ended began, as nearly as can be told. A stall in it counts as
    /// having come first.
    fn timestamp_write(&mut self, earliest: Instant) -> Instant {
        (self.reading, self.reading_is_fresh) = (self.hardware.now(), true);
        (self.reading - self.write_lag).max(earliest)
    }

    pub fn has_made_edge(&self) -> bool {
        self.edges > 0
    }

    pub fn data_is_released(&self) -> bool {
        self.driven.data
    }

    pub fn read_at(&mut self, time: Instant) -> Levels {
        self.wait_until(time);
        self.reading_is_fresh &= self.has_cheap_reads;
        self.hardware.read()
    }

    /// When to read the lines for the last time before an edge. A read that is cheaper than the
    /// clock waits for the edge's own time, so that one reading serves both.
    pub fn last_read_time(&self, edge: Instant) -> Instant {
        if self.has_cheap_reads { edge } else { edge - self.costs.read }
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
        self.wait_until(time);
        self.hardware.set_data(released);
        self.driven.data = released;
        let changed = self.timestamp_write(self.reading);
        self.record_change(changed);
        changed + DATA_SETUP
    }

    /// Pulls CLK low at `time`, unless a stall has taken us past `latest`.
    pub fn fall_at(&mut self, time: Instant, latest: Instant) -> Option<EdgeTime> {
        let before = self.now_or_later(time);
        (before <= latest).then(|| self.set_clock(before, false))
    }

    /// Releases CLK once it has been `low` for this long. The time counts from the real falling edge,
    /// not the planned one, so a stall never shortens a phase.
    pub fn rise_after(&mut self, low: Duration) {
        let before = self.now_or_later(self.last_edge + low);
        self.set_clock(before, true);
    }

    fn set_clock(&mut self, before: Instant, released: bool) -> EdgeTime {
        self.hardware.set_clock(released);
        let edge = self.timestamp_write(before);
        if self.edges == 0 {
            (self.frame.first_edge, self.last_edge) = (edge, before);
        }
        self.end_phase(edge);
        self.edges += 1;
        self.last_edge = edge;
        self.driven.clock = released;
        self.record_change(edge);
        EdgeTime { before, after: self.reading }
    }

    fn end_phase(&mut self, time: Instant) {
        self.longest_phase_ns = self.longest_phase_ns.max(time.nanos_since(self.last_edge));
    }

    fn record_change(&mut self, time: Instant) {
        let after_ns = time.nanos_since(self.frame.start).try_into().unwrap_or(u32::MAX);
        let levels =
            Levels { clock: self.driven.clock, data: self.driven.data && self.sampled_data };
        // Only a frame with DATA stuck has more changes than fit, and they are all alike.
        let _ = self.frame.changes.push(LevelChange { after_ns, levels });
    }

    /// Releases DATA and returns the record, or `None` if we made no clock edge.
    pub fn finish(mut self, byte: u8, outcome: FrameOutcome) -> Option<Frame> {
        self.set_data_at(self.last_edge + RISE_TIME, true);
        if outcome == FrameOutcome::Abandoned {
            let now = self.now();
            self.end_phase(now);
        }
        let longest_phase = Duration::from_nanos(self.longest_phase_ns);
        let late = longest_phase > self.max_phase;
        (self.edges > 0).then_some(Frame { byte, outcome, late, longest_phase, ..self.frame })
    }
}
