//! Makes the edges of one frame, timestamps each, and keeps the frame's record.

use super::{Change, Direction, Frame, Hardware, Levels, Outcome};
use crate::time::{Duration, Instant, micros};

/// A released line needs this long to rise through its pull-up on a long cable.
pub const RISE_TIME: Duration = micros(8);

/// DATA is steady for at least this long before a falling edge. The protocol's least is 5 µs.
pub const DATA_SETUP: Duration = micros(8);

/// With dearer accesses than this, only one read fits a high phase.
const QUICK_ACCESS: Duration = micros(6);

/// An edge came somewhere between two readings of the clock.
#[derive(Clone, Copy, Debug)]
pub struct Bracket {
    pub before: Instant,
    pub after: Instant,
}

pub struct Clocker<'a, P> {
    pub port: &'a mut P,
    pub access_cost: Duration,
    /// When the latest change of CLK began, as nearly as can be told.
    pub last_edge: Instant,
    longest_allowed: Duration,
    driven: Levels,
    sampled_data: bool,
    edges: u32,
    frame: Frame,
}

impl<'a, P: Hardware> Clocker<'a, P> {
    pub fn new(
        port: &'a mut P,
        access_cost: Duration,
        direction: Direction,
        longest_allowed: Duration,
    ) -> Self {
        let start = port.now();
        let frame = Frame {
            direction,
            start,
            first_edge: start,
            byte: 0,
            outcome: Outcome::Complete,
            late: false,
            longest_phase: Duration::ZERO,
            changes: heapless::Vec::new(),
        };
        Self {
            port,
            access_cost,
            last_edge: start,
            longest_allowed,
            driven: Levels::IDLE,
            sampled_data: direction == Direction::ToHost,
            edges: 0,
            frame,
        }
    }

    pub fn is_quick(&self) -> bool {
        self.access_cost <= QUICK_ACCESS
    }

    pub fn data_is_released(&self) -> bool {
        self.driven.data
    }

    pub fn read_at(&mut self, time: Instant) -> Levels {
        self.port.spin_until(time);
        self.port.read()
    }

    /// Like `read_at`, and puts the host's bit in the record.
    pub fn sample_at(&mut self, time: Instant) -> Levels {
        let levels = self.read_at(time);
        if levels.data != self.sampled_data {
            self.sampled_data = levels.data;
            self.note_change(time);
        }
        levels
    }

    /// Returns the earliest time for the next falling edge.
    pub fn set_data_at(&mut self, time: Instant, released: bool) -> Instant {
        if released == self.driven.data {
            return time;
        }
        self.port.spin_until(time);
        self.port.set_data(released);
        self.driven.data = released;
        let changed = (self.port.now() - self.access_cost).max(time);
        self.note_change(changed);
        changed + DATA_SETUP
    }

    /// Pulls CLK low at `time`, unless it is past `latest` by then.
    pub fn fall_at(&mut self, time: Instant, latest: Instant) -> Option<Bracket> {
        self.port.spin_until(time);
        let before = self.port.now();
        (before <= latest).then(|| self.set_clock(before, false))
    }

    /// Ends a low phase of this length. It counts from the edge really made, so it is never short.
    pub fn rise_after(&mut self, low: Duration) {
        self.port.spin_until(self.last_edge + low);
        let before = self.port.now();
        self.set_clock(before, true);
    }

    fn set_clock(&mut self, before: Instant, released: bool) -> Bracket {
        self.port.set_clock(released);
        let after = self.port.now();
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
        self.note_change(edge);
        Bracket { before, after }
    }

    fn note_change(&mut self, time: Instant) {
        let after_ns = (time - self.frame.start).as_nanos().try_into().unwrap_or(u32::MAX);
        let levels =
            Levels { clock: self.driven.clock, data: self.driven.data && self.sampled_data };
        // Only a frame with DATA stuck has more changes than fit, and they are all alike.
        let _ = self.frame.changes.push(Change { after_ns, levels });
    }

    /// Lets go of DATA. There is no frame if the clock never moved.
    pub fn finish(mut self, byte: u8, outcome: Outcome) -> Option<Frame> {
        self.set_data_at(self.last_edge + RISE_TIME, true);
        if outcome == Outcome::Abandoned {
            self.frame.longest_phase =
                self.frame.longest_phase.max(self.port.now() - self.last_edge);
        }
        let late = self.frame.longest_phase > self.longest_allowed;
        (self.edges > 0).then_some(Frame { byte, outcome, late, ..self.frame })
    }
}
