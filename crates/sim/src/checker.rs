//! Holds every edge and every read of the keyboard's against the protocol's limits.
//!
//! It excuses three things: the part of an interval that an injected stall took, the idle time after
//! an inhibit that the keyboard could not see, and the read-back limit on slow lines.

use std::ops::RangeInclusive;

use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::{Direction, Levels};

use super::controller::FrameBits;

type TimeRange = RangeInclusive<Duration>;

const fn between(min_us: u64, max_us: u64) -> TimeRange {
    micros(min_us)..=micros(max_us)
}

const fn at_least(time: Duration) -> TimeRange {
    time..=Duration::MAX
}

const fn at_most(time: Duration) -> TimeRange {
    Duration::ZERO..=time
}

const CLOCK_PHASE: TimeRange = between(30, 50);
/// IBM gives no limits for the XT. These lie around its keyboard's 30 and 65 µs.
const XT_LOW: TimeRange = between(24, 50);
const XT_HIGH: TimeRange = between(50, 100);
const DATA_SETUP: TimeRange = between(5, 25);
const DATA_SAMPLE: TimeRange = between(5, 25);
const DATA_HOLD: TimeRange = at_least(micros(5));
const READ_BACK: TimeRange = at_most(micros(60));
const IDLE_CHECK: TimeRange = at_most(millis(5));
const AFTER_REQUEST: TimeRange = at_least(micros(80));
const BYTE_GAP: TimeRange = at_least(Duration::from_nanos(50_001));
const ID_GAP: TimeRange = at_most(micros(500));
const REPLY: TimeRange = at_most(millis(20));
/// With slower accesses only one read fits a high phase.
const MAX_COST_FOR_READ_BACK: Duration = micros(6);
const MAX_VIOLATIONS: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("at {:?}, {what}", *at - Instant::ZERO)]
pub struct Violation {
    pub at: Instant,
    pub what: String,
}

/// An instant, with the sum of all stalls before it.
#[derive(Clone, Copy)]
pub struct Timestamp {
    pub at: Instant,
    pub stalled: Duration,
}

#[derive(Default)]
struct ObservedFrame {
    receiving: bool,
    second_id_byte: bool,
    began: bool,
    edges: u32,
    bits: FrameBits,
    fell: Option<Timestamp>,
    rose: Option<Timestamp>,
    /// The last change of DATA since the last falling edge, and whether CLK was low then.
    data_moved: Option<(Timestamp, bool)>,
    /// There has been a read in this high phase, and one within the time for a sample.
    read: bool,
    sampled: bool,
    saw_inhibit: bool,
}

pub struct TimingChecker {
    /// The first few.
    pub violations: Vec<Violation>,
    xt: bool,
    checks_read_back: bool,
    host: Levels,
    keyboard: Levels,
    frame: ObservedFrame,
    last_read: Timestamp,
    /// The keyboard has seen the host hold a line, and the host has not let go since.
    saw_hold: bool,
    /// The end of the last frame, or of the last hold that the keyboard saw.
    seen_busy: Option<Instant>,
    /// The end of the last frame or hold.
    busy: Timestamp,
    request: Option<Timestamp>,
    /// The sum of all stalls when the host's last frame began.
    stalled_at_request: Duration,
}

impl TimingChecker {
    pub fn new(mode: Mode, access_cost: Duration, at: Instant) -> Self {
        let start = Timestamp { at, stalled: Duration::ZERO };
        Self {
            violations: Vec::new(),
            xt: mode == Mode::Xt,
            checks_read_back: access_cost <= MAX_COST_FOR_READ_BACK,
            host: Levels::IDLE,
            keyboard: Levels::IDLE,
            frame: ObservedFrame::default(),
            last_read: start,
            saw_hold: false,
            seen_busy: None,
            busy: start,
            request: None,
            stalled_at_request: Duration::ZERO,
        }
    }

    fn fail(&mut self, now: Timestamp, what: String) {
        if self.violations.len() < MAX_VIOLATIONS {
            self.violations.push(Violation { at: now.at, what });
        }
    }

    fn require(&mut self, now: Timestamp, holds: bool, otherwise: &str) {
        if !holds {
            self.fail(now, otherwise.to_owned());
        }
    }

    fn check(&mut self, what: &str, from: Timestamp, to: Timestamp, limits: TimeRange) {
        if !within(from, to, &limits) {
            let time = to.at - from.at;
            let (side, limit) = match time < *limits.start() {
                true => ("under", limits.start()),
                false => ("over", limits.end()),
            };
            self.fail(to, format!("{what} was {time:?}, {side} the limit of {limit:?}"));
        }
    }

    pub fn host_drives(&mut self, now: Timestamp, host: Levels) {
        self.host = host;
        self.request = (host.clock && !host.data).then(|| self.request.unwrap_or(now));
        if host == Levels::IDLE {
            self.busy = now;
            if std::mem::take(&mut self.saw_hold) {
                self.seen_busy = Some(now.at);
            }
        }
    }

    pub fn frame_begins(&mut self, direction: Direction, second_id_byte: bool) {
        let receiving = direction == Direction::FromHost;
        self.frame = ObservedFrame { receiving, second_id_byte, ..ObservedFrame::default() };
    }

    pub fn direction(&self) -> Direction {
        if self.frame.receiving { Direction::FromHost } else { Direction::ToHost }
    }

    /// A stall may have cost the keyboard the command, so only an unstalled answer is timed.
    pub fn reply_begins(&mut self, now: Timestamp) {
        if now.stalled == self.stalled_at_request && self.host == Levels::IDLE {
            self.check("the time from a command to its reply", self.busy, now, REPLY);
        }
    }

    fn check_frame_start(&mut self, now: Timestamp) {
        if std::mem::replace(&mut self.frame.began, true) {
            return;
        }
        if self.frame.receiving {
            self.stalled_at_request = now.stalled;
            // Without a request the host has withdrawn it since the keyboard looked.
            if let Some(request) = self.request.filter(|request| request.at <= self.last_read.at) {
                let what = "the time from a request to send to the first clock";
                self.check(what, request, now, AFTER_REQUEST);
            }
            return;
        }
        self.require(now, !self.saw_hold, "a frame began while the host held a line low");
        if let Some(at) = self.seen_busy {
            self.check("the idle time before a byte", Timestamp { at, ..now }, now, BYTE_GAP);
        }
        if self.frame.second_id_byte && self.host == Levels::IDLE {
            self.check("the idle time before the second ID byte", self.busy, now, ID_GAP);
        }
    }

    pub fn data_moves(&mut self, now: Timestamp, released: bool) {
        self.check_frame_start(now);
        self.keyboard.data = released;
        self.frame.data_moved = Some((now, !self.keyboard.clock));
    }

    pub fn clock_moves(&mut self, now: Timestamp, released: bool) {
        self.check_frame_start(now);
        self.keyboard.clock = released;
        if released {
            if let Some(fell) = self.frame.fell {
                self.check("a low phase", fell, now, if self.xt { XT_LOW } else { CLOCK_PHASE });
            }
            self.frame.rose = Some(now);
            return;
        }
        self.frame.edges += 1;
        if let Some(rose) = self.frame.rose {
            self.check("a high phase", rose, now, if self.xt { XT_HIGH } else { CLOCK_PHASE });
        }
        if !self.frame.receiving {
            self.check_data(now);
        }
        if !self.xt {
            self.check_reads(now);
        }
        let frame = &mut self.frame;
        (frame.fell, frame.data_moved, frame.read, frame.sampled) = (Some(now), None, false, false);
    }

    /// Judged at the next falling edge, since a keyboard that gives up a frame just lets DATA go.
    fn check_data(&mut self, now: Timestamp) {
        if let Some((moved, while_low)) = self.frame.data_moved {
            self.require(now, !while_low, "DATA changed while CLK was low");
            let setup = if self.xt { DATA_HOLD } else { DATA_SETUP };
            self.check("the time from a DATA change to the falling edge", moved, now, setup);
            if let Some(rose) = self.frame.rose.filter(|_| !while_low) {
                self.check(
                    "the time from the rising edge to a DATA change",
                    rose,
                    moved,
                    DATA_HOLD,
                );
            }
        }
        if !self.xt && self.frame.edges <= 11 {
            self.frame.bits.push(self.keyboard.data);
            let valid = self.frame.edges < 11 || self.frame.bits.is_valid();
            self.require(now, valid, "a frame had a wrong start, parity or stop bit");
        }
    }

    fn check_reads(&mut self, now: Timestamp) {
        let ObservedFrame { receiving, edges, read, sampled, saw_inhibit, .. } = self.frame;
        if receiving {
            let missed = (2..=11).contains(&edges) && !sampled;
            self.require(now, !missed, "DATA was not sampled 5 to 25 µs after the rising edge");
        } else if edges <= 10 {
            self.require(now, read || edges == 1, "CLK was not read back in a high phase");
            self.require(now, !saw_inhibit, "a frame went on though the host had pulled CLK low");
            if self.checks_read_back {
                self.check("the time since CLK was read back", self.last_read, now, READ_BACK);
            }
        }
    }

    pub fn lines_read(&mut self, now: Timestamp) {
        let last = std::mem::replace(&mut self.last_read, now);
        let frame = &mut self.frame;
        if !frame.began {
            self.saw_hold = self.host != Levels::IDLE;
            return self.check("the time between two looks at the lines", last, now, IDLE_CHECK);
        }
        if self.keyboard.clock {
            frame.read = true;
            frame.sampled |= frame.rose.is_some_and(|rose| within(rose, now, &DATA_SAMPLE));
            frame.saw_inhibit |= !self.host.clock;
            self.saw_hold |= !self.host.clock;
        }
        if !frame.receiving && !self.xt && self.checks_read_back && frame.edges < 10 {
            self.check("the time since CLK was read back", last, now, READ_BACK);
        }
    }

    pub fn step_ended(&mut self, now: Timestamp, keyboard: Levels) {
        self.require(now, keyboard == Levels::IDLE, "the keyboard left a line low");
        let frame = std::mem::take(&mut self.frame);
        if let Some(rose) = frame.rose {
            let complete = !self.xt || matches!(frame.edges, 9 | 10);
            self.require(now, complete, "an XT frame did not have nine or ten clocks");
            self.seen_busy = self.seen_busy.max(Some(rose.at));
            if rose.at > self.busy.at {
                self.busy = rose;
            }
        }
        if frame.began {
            self.last_read = now;
        }
    }
}

/// A stall may lengthen an interval, but nothing may shorten one.
fn within(from: Timestamp, to: Timestamp, limits: &TimeRange) -> bool {
    let time = to.at - from.at;
    time >= *limits.start() && time.saturating_sub(to.stalled - from.stalled) <= *limits.end()
}
