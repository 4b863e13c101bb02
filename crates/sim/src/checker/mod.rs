//! Checks every edge that the keyboard makes, and every read of the lines, against the protocol.
//!
//! Three things are allowed because the keyboard cannot help them: time lost to an injected stall,
//! a short idle time after an inhibit that fell between two reads, and a late read-back of CLK when
//! line accesses are slow.

mod limits;

use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_core::wire::{AccessCosts, Direction, Levels};

pub use self::limits::{Timestamp, Violation};
use self::limits::{ViolationLog, is_within};
use crate::controller::FrameBits;

/// What the checker has seen of the current frame.
#[derive(Default)]
struct ObservedFrame {
    receiving: bool,
    second_id_byte: bool,
    /// The keyboard has changed a line in this frame.
    began: bool,
    edges: u32,
    bits: FrameBits,
    fell: Option<Timestamp>,
    rose: Option<Timestamp>,
    /// The last change of DATA since the last falling edge, and whether CLK was low then.
    data_moved: Option<(Timestamp, bool)>,
    /// The keyboard has read the lines in this high phase.
    read: bool,
    /// A read in this high phase was at the right time to sample DATA.
    sampled: bool,
    saw_inhibit: bool,
    /// Two reads that were too far apart. That is a fault only if the frame goes on.
    late_read: Option<(Timestamp, Timestamp)>,
}

pub struct TimingChecker {
    log: ViolationLog,
    xt: bool,
    pub costs: AccessCosts,
    host: Levels,
    keyboard: Levels,
    frame: ObservedFrame,
    last_read: Timestamp,
    /// The keyboard has seen the host hold a line low, and the host still holds it.
    saw_hold: bool,
    /// The end of the last frame, or of the last hold that the keyboard saw.
    seen_busy: Option<Instant>,
    /// The end of the last frame or hold, whether the keyboard saw it or not.
    busy: Timestamp,
    /// When the host's current request to send began.
    request: Option<Timestamp>,
    /// The sum of all stalls when the host's last frame began.
    stalled_at_request: Duration,
    /// The sum of all stalls when the keyboard's last frame began.
    stalled_at_frame: Duration,
    /// The sum of all stalls when the last frame began that was not a second ID byte.
    stalled_before_id: Duration,
    /// The other port began a frame while the host held this one, so our next frame may be late.
    waits_for_other_port: bool,
}

impl TimingChecker {
    pub fn new(mode: Mode, costs: AccessCosts, at: Instant) -> Self {
        let start = Timestamp { at, stalled: Duration::ZERO };
        Self {
            log: ViolationLog::default(),
            xt: mode == Mode::Xt,
            costs,
            host: Levels::IDLE,
            keyboard: Levels::IDLE,
            frame: ObservedFrame::default(),
            last_read: start,
            saw_hold: false,
            seen_busy: None,
            busy: start,
            request: None,
            stalled_at_request: Duration::ZERO,
            stalled_at_frame: Duration::ZERO,
            stalled_before_id: Duration::ZERO,
            waits_for_other_port: false,
        }
    }

    pub fn violations(&self) -> &[Violation] {
        self.log.entries()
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

    pub fn other_port_begins_frame(&mut self) {
        self.waits_for_other_port |=
            self.host != Levels::IDLE || self.seen_busy > Some(self.last_read.at);
    }

    pub fn direction(&self) -> Direction {
        if self.frame.receiving { Direction::FromHost } else { Direction::ToHost }
    }

    /// Checks the time from a command to its reply. After a stall the keyboard may have lost the
    /// command, so then it is not checked.
    pub fn reply_begins(&mut self, now: Timestamp) {
        if now.stalled == self.stalled_at_request && self.host == Levels::IDLE {
            self.log.check("the time from a command to its reply", self.busy, now, limits::REPLY);
        }
    }

    fn check_frame_start(&mut self, now: Timestamp) {
        if std::mem::replace(&mut self.frame.began, true) {
            return;
        }
        if self.frame.receiving {
            self.stalled_at_request = now.stalled;
            // There is nothing to check if the host withdrew or renewed its request after the
            // keyboard last read the lines.
            if let Some(request) = self.request.filter(|request| request.at <= self.last_read.at) {
                let what = "the time from a request to send to the first clock";
                self.log.check(what, request, now, limits::AFTER_REQUEST);
            }
            return;
        }
        self.log.require(now, !self.saw_hold, "a frame began while the host held a line low");
        if let Some(at) = self.seen_busy {
            self.log.check(
                "the idle time before a byte",
                Timestamp { at, ..now },
                now,
                limits::BYTE_GAP,
            );
        }
        self.stalled_at_frame = now.stalled;
        // After a stall the keyboard must be silent until the host's timers have run out.
        let has_waited = std::mem::take(&mut self.waits_for_other_port);
        if !self.frame.second_id_byte {
            self.stalled_before_id = now.stalled;
        } else if self.host == Levels::IDLE && self.stalled_before_id == now.stalled && !has_waited
        {
            self.log.check(
                "the idle time before the second ID byte",
                self.busy,
                now,
                limits::ID_GAP,
            );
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
                self.log.check(
                    "a low phase",
                    fell,
                    now,
                    if self.xt { limits::XT_LOW } else { limits::CLOCK_PHASE },
                );
            }
            self.frame.rose = Some(now);
            return;
        }
        self.frame.edges += 1;
        if let Some(rose) = self.frame.rose {
            let is_late = !self.frame.receiving && now.stalled != self.stalled_at_frame;
            let limits = match (self.xt, is_late) {
                (true, _) => limits::XT_HIGH,
                (false, true) if now.stalled != rose.stalled => limits::STALLED_HIGH_PHASE,
                (false, true) => limits::high_phase_after_stall(self.costs),
                (false, false) => limits::CLOCK_PHASE,
            };
            self.log.check("a high phase", rose, now, limits);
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

    /// Checks the last change of DATA, at the falling edge that follows it. It cannot be checked
    /// earlier, because a keyboard that aborts a frame may release DATA at any time.
    fn check_data(&mut self, now: Timestamp) {
        if let Some((moved, while_low)) = self.frame.data_moved {
            self.log.require(now, !while_low, "DATA changed while CLK was low");
            let setup = match (self.xt, now.stalled != self.stalled_at_frame) {
                (true, _) => limits::XT_DATA_SETUP,
                (false, true) => limits::data_setup_after_stall(self.costs),
                (false, false) => limits::DATA_SETUP,
            };
            self.log.check("the time from a DATA change to the falling edge", moved, now, setup);
            if let Some(rose) = self.frame.rose.filter(|_| !while_low) {
                self.log.check(
                    "the time from the rising edge to a DATA change",
                    rose,
                    moved,
                    limits::DATA_HOLD,
                );
            }
        }
        if !self.xt && self.frame.edges <= 11 {
            self.frame.bits.push(self.keyboard.data);
            let valid = self.frame.edges < 11 || self.frame.bits.is_valid();
            self.log.require(now, valid, "a frame had a wrong start, parity or stop bit");
        }
    }

    fn check_reads(&mut self, now: Timestamp) {
        let ObservedFrame { receiving, edges, read, sampled, saw_inhibit, .. } = self.frame;
        if receiving {
            let missed = (2..=11).contains(&edges) && !sampled;
            self.log.require(now, !missed, "DATA was not sampled 5 to 25 µs after the rising edge");
        } else if edges <= 10 {
            self.log.require(now, read || edges == 1, "CLK was not read back in a high phase");
            self.log.require(
                now,
                !saw_inhibit,
                "a frame went on though the host had pulled CLK low",
            );
            if self.costs.read.max(self.costs.write) <= limits::MAX_COST_FOR_READ_BACK {
                let (from, to) = self.frame.late_read.take().unwrap_or((self.last_read, now));
                self.log.check("the time since CLK was read back", from, to, limits::READ_BACK);
            }
        }
    }

    pub fn lines_read(&mut self, now: Timestamp) {
        let last = std::mem::replace(&mut self.last_read, now);
        let frame = &mut self.frame;
        if !frame.began {
            self.saw_hold = self.host != Levels::IDLE;
            return self.log.check(
                "the time between two looks at the lines",
                last,
                now,
                limits::IDLE_CHECK,
            );
        }
        if self.keyboard.clock {
            frame.read = true;
            frame.sampled |=
                frame.rose.is_some_and(|rose| is_within(rose, now, &limits::DATA_SAMPLE));
            frame.saw_inhibit |= !self.host.clock;
            self.saw_hold |= !self.host.clock;
        }
        if !is_within(last, now, &limits::READ_BACK) {
            frame.late_read.get_or_insert((last, now));
        }
    }

    pub fn step_ended(&mut self, now: Timestamp, keyboard: Levels) {
        self.log.require(now, keyboard == Levels::IDLE, "the keyboard left a line low");
        let frame = std::mem::take(&mut self.frame);
        if let Some(rose) = frame.rose {
            let complete = !self.xt || frame.saw_inhibit || matches!(frame.edges, 9 | 10);
            self.log.require(now, complete, "an XT frame did not have nine or ten clocks");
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
