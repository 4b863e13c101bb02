//! The bus between frames: whether the host holds it, since when, and when the next frame may start.

use super::host::{HostKind, MissedSignal, Readings};
use super::receive::ReceiveContext;
use super::send::SendContext;
use super::timing::{DATA_SETUP, Phases, RISE_TIME};
use super::{
    AccessCosts, Direction, Frame, FrameOutcome, Framing, Hardware, Levels, MachineTiming,
    WireTiming, receive, send, xt,
};
use crate::time::{Duration, Instant, micros, millis};

/// How often an idle bus is read, since an open-drain GPIO line gives no edge events. The EM83049
/// checks its lines every 5 ms. Our choice is 1 ms, less a margin for a late wake-up.
const IDLE_POLL_INTERVAL: Duration = micros(900);

/// How often the bus is read when the end of an inhibit must be seen soon. Our choice: with
/// `BURST_GAP` and a slow board's calls, it fits into the 500 µs within which the second ID byte is
/// due.
const FAST_POLL_INTERVAL: Duration = micros(200);

/// An 8042 inhibits after each byte until the CPU has read it. We poll fast for this long, to see
/// that end. Our choice: a longer inhibit is not worth the CPU time.
const SHORT_INHIBIT: Duration = millis(2);

/// The datasheets ask for more than 50 µs of idle bus before a byte.
const MIN_IDLE: Duration = micros(60);

/// We send nothing for this long after a stalled frame, so that the host's frame timer runs out
/// first. An 8042's takes 1.9–2.6 ms.
const SEND_HOLDOFF: Duration = millis(3);

/// We send nothing for this long after a byte of the host's that we dropped at its very end. An 8042
/// waits up to 35 ms for the reply, and would take a key's byte for it.
const REPLY_HOLDOFF: Duration = millis(40);

/// After we give up a frame, DATA low does not count as a request to send for this long. An
/// 8042 takes up to 400 µs to give up too, and may hold DATA low until then.
const RECEIVE_HOLDOFF: Duration = micros(500);

/// CLK held low for 10 ms resets an XT keyboard. Polling can miss one idle interval at the start
/// and one fast interval at the end, so we accept this much.
const XT_RESET_THRESHOLD: Duration = micros(8800);

/// An older reading of the lines is repeated before a frame, as the host may have taken the bus
/// since. Our choice: it is half of the 100 µs for which an 8042 inhibits before it sends.
const MAX_READING_AGE: Duration = micros(50);

/// Takes the place of `MAX_READING_AGE` when the other port is read after this one. On a Pi Zero
/// that takes so long that the frame's own first reading would miss the 60 µs within which CLK must
/// be read again.
const MAX_SHARED_READING_AGE: Duration = micros(30);

/// A host that wants a byte again holds the bus from the end of the frame, and has pulled DATA low
/// by this time. `ps2-gpio` takes 1.2 ms at a tick of 1 ms.
const RESEND_REQUEST_TIME: Duration = millis(2);

/// A shorter inhibit is not shown as a state. Our choice: hosts inhibit briefly after every byte.
const MIN_SHOWN_INHIBIT: Duration = millis(100);

/// A frame keeps this far from the kernel's tick, before and after it. Our choice, to leave the
/// interrupt time to run.
const TICK_CLEARANCE: Duration = micros(25);

/// The gap before a byte that must closely follow the last one. The second ID byte is due within
/// 500 µs, and this is our choice below that.
///
/// A byte with this gap or a shorter one does not wait for the kernel's tick to pass, as that would
/// take longer than the gap allows.
pub const BURST_GAP: Duration = micros(200);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BusState {
    Idle,
    /// The host does not let us send.
    Inhibited,
    /// The host has a byte for us, and waits for our clock.
    RequestToSend,
    /// DATA stayed low through a whole attempt to receive, and has not risen since.
    DataStuck,
    /// An XT host has held CLK low for long enough to reset the keyboard.
    XtReset,
}

/// What a device needs to know of its bus at one moment.
#[derive(Clone, Copy, Debug)]
pub struct BusStatus {
    state: BusState,
    /// When the bus last became idle, or stopped being idle.
    since: Instant,
    free_since: Instant,
    now: Instant,
    in_holdoff: bool,
    clear: bool,
    data_is_high: bool,
    host_is_8042: bool,
}

impl BusStatus {
    /// A bus that has been in `state` for this long, with no holdoff and no gap between bytes.
    pub fn new(state: BusState, lasted: Duration) -> Self {
        let (since, clear) = (Instant::ZERO, state == BusState::Idle);
        Self {
            state,
            since,
            free_since: since,
            now: since + lasted,
            in_holdoff: false,
            clear,
            data_is_high: true,
            host_is_8042: true,
        }
    }

    pub fn state(self) -> BusState {
        self.state
    }

    /// For how long the host has held a line low, if it holds one.
    pub fn blocked_for(self) -> Option<Duration> {
        self.is_blocked().then(|| self.now - self.since)
    }

    /// Whether the host has held a line for longer than it does in ordinary traffic.
    pub fn is_held(self) -> bool {
        self.blocked_for().is_some_and(|time| time >= MIN_SHOWN_INHIBIT)
    }

    pub fn is_blocked(self) -> bool {
        self.state != BusState::Idle
    }

    /// Whether the bus has been idle for `time`, and the holdoff after a stalled frame is over.
    pub fn has_been_idle_for(self, time: Duration) -> bool {
        !self.is_blocked() && !self.in_holdoff && self.now >= self.since + time
    }

    /// Like [`Self::has_been_idle_for`], but an inhibit for the other port's frame counts as idle
    /// time.
    pub fn has_been_free_for(self, time: Duration) -> bool {
        self.has_been_idle_for(Duration::ZERO) && self.now >= self.free_since + time
    }

    /// Whether an ordinary byte could start now.
    pub fn is_clear(self) -> bool {
        self.clear
    }

    /// Whether the host has let its chance pass to ask for our last byte again.
    pub fn host_kept_last_byte(self) -> bool {
        let only_inhibits = self.blocked_for().is_some_and(|time| time >= RESEND_REQUEST_TIME);
        self.clear || self.has_been_idle_for(BURST_GAP) || (only_inhibits && self.data_is_high)
    }

    /// Whether the host acts like an 8042. That makes up an error byte for a frame that it loses, and
    /// never asks for a reply again.
    pub fn host_is_8042(self) -> bool {
        self.host_is_8042
    }
}

pub struct Bus {
    pub timing: WireTiming,
    machine: MachineTiming,
    phases: Phases,
    /// The lines as they were last read.
    pub levels: Levels,
    state: BusState,
    /// When the bus last became idle, or stopped being idle.
    since: Instant,
    /// Like `since`, but it ignores inhibits that the other port has caused. The gap before a byte
    /// counts from here.
    free_since: Instant,
    /// The other port has had a frame, so an inhibit that we see now is for that.
    follows_other_port: bool,
    /// No frame of ours starts before this time, so that the other port can go first.
    yields_until: Instant,
    readings: Readings,
    max_reading_age: Duration,
    clock_low_since: Option<Instant>,
    host_kind: HostKind,
    send_holdoff_until: Instant,
    receive_holdoff_until: Instant,
}

impl Bus {
    pub fn new(timing: WireTiming, machine: MachineTiming, now: Instant) -> Self {
        Self {
            timing,
            machine,
            phases: Phases::new(timing.half_period, machine.costs),
            levels: Levels::IDLE,
            state: BusState::Idle,
            since: now,
            free_since: now,
            follows_other_port: false,
            yields_until: now,
            readings: Readings::new(timing.framing, now),
            max_reading_age: MAX_READING_AGE,
            clock_low_since: None,
            host_kind: HostKind::ASSUMED_8042,
            // An earlier daemon may have died in mid-frame.
            send_holdoff_until: now + SEND_HOLDOFF,
            receive_holdoff_until: now,
        }
    }

    pub fn set_costs(&mut self, costs: AccessCosts) {
        (self.machine.costs, self.phases) = (costs, Phases::new(self.timing.half_period, costs));
    }

    pub fn state(&self) -> BusState {
        self.state
    }

    /// The bus at its last reading.
    #[inline]
    pub fn status(&self) -> BusStatus {
        BusStatus {
            state: self.state,
            since: self.since,
            free_since: self.free_since,
            now: self.readings.last(),
            in_holdoff: self.readings.last() < self.send_holdoff_until,
            clear: self.readings.last() >= self.clear_at(self.timing.byte_gap),
            data_is_high: self.levels.data,
            host_is_8042: self.host_kind.is_8042(),
        }
    }

    /// What the readings since the last call may have missed.
    pub fn take_missed(&mut self) -> Option<MissedSignal> {
        self.readings.take_missed()
    }

    /// Reads the lines, and returns the time at the end of the reading. `before` is the time at its
    /// start.
    pub fn read_lines(&mut self, hardware: &mut impl Hardware, before: Instant) -> Instant {
        let levels = hardware.read();
        let now = hardware.now();
        self.readings.add(levels, before, now);
        self.clock_low_since = (!levels.clock).then(|| self.clock_low_since.unwrap_or(now));
        let state = self.classify(levels, now);
        if (state == BusState::Idle) != (self.state == BusState::Idle) {
            self.since = now;
            if !self.follows_other_port {
                self.free_since = now;
            }
        }
        if self.follows_other_port && state != BusState::Inhibited {
            self.follows_other_port = self.state == state && now < self.yields_until;
        }
        if matches!(state, BusState::DataStuck | BusState::XtReset) {
            self.readings.set_host_awaits_answer(false);
        }
        (self.levels, self.state) = (levels, state);
        now
    }

    fn classify(&self, levels: Levels, now: Instant) -> BusState {
        match self.timing.framing {
            _ if levels == Levels::IDLE => BusState::Idle,
            Framing::Xt { .. } => match self.clock_low_since {
                Some(since) if now - since >= XT_RESET_THRESHOLD => BusState::XtReset,
                _ => BusState::Inhibited,
            },
            Framing::Ps2 if self.state == BusState::DataStuck && !levels.data => {
                BusState::DataStuck
            }
            Framing::Ps2 if levels.clock && now >= self.receive_holdoff_until => {
                BusState::RequestToSend
            }
            Framing::Ps2 => BusState::Inhibited,
        }
    }

    /// Says that another port is read between this one's readings and its frames.
    pub fn share_thread(&mut self) {
        self.max_reading_age = MAX_SHARED_READING_AGE;
    }

    /// The other port's frame has just ended. A controller has one buffer for both ports, so it
    /// inhibits this one too. If that restarted our whole gap, a busy port would starve the other.
    pub fn other_port_ran(&mut self, direction: Direction, end: Instant) {
        // The host's request to send has inhibited us before its frame began.
        self.follows_other_port |= self.state == BusState::Idle || direction == Direction::FromHost;
        self.yields_until = end + MIN_IDLE;
    }

    /// Lets the other port go first, with a frame that it starts at `time`.
    pub fn yield_until(&mut self, time: Instant) {
        self.yields_until = self.yields_until.max(time);
    }

    /// When the bus will have been idle for `time`, if nothing changes.
    pub fn idle_at(&self, time: Duration) -> Instant {
        match self.state {
            BusState::Idle => (self.since + time).max(self.send_holdoff_until),
            _ => Instant::NEVER,
        }
    }

    /// When the bus will be clear for a byte that needs `gap`, if nothing changes.
    pub fn clear_at(&self, gap: Duration) -> Instant {
        self.idle_at(gap.min(MIN_IDLE)).max(self.free_since + gap)
    }

    /// When the host's request to send may get its first clock.
    pub fn receive_at(&self, now: Instant) -> Instant {
        self.between_ticks(Direction::FromHost, now.max(self.yields_until))
    }

    /// When a byte that needs `gap` may start.
    pub fn start_at(&self, gap: Duration, now: Instant) -> Instant {
        let start = self.clear_at(gap).max(now).max(self.yields_until);
        let in_burst = gap <= BURST_GAP && start - self.since <= 2 * BURST_GAP;
        if in_burst { start } else { self.between_ticks(Direction::ToHost, start) }
    }

    /// The first time from `time` on at which a whole frame fits between two ticks of the kernel.
    fn between_ticks(&self, direction: Direction, time: Instant) -> Instant {
        let Some(tick) = self.machine.tick.filter(|_| self.timing.avoid_tick) else { return time };
        // On a Pi Zero, the calls before the first edge count too.
        let AccessCosts { write, clock, .. } = self.machine.costs;
        let clocks = write + clock * 4 + self.phases.period * 10 + self.phases.length;
        let frame = match (self.timing.framing, direction) {
            (Framing::Ps2, Direction::ToHost) => DATA_SETUP + clocks,
            (Framing::Ps2, Direction::FromHost) => receive::FIRST_EDGE_DELAY + clocks + RISE_TIME,
            (Framing::Xt { .. }, _) => xt::MAX_FRAME_TIME,
        };
        // With so fast a tick the window for a start is narrow, and late wake-ups would keep missing it.
        if tick < frame * 2 {
            return time;
        }
        let into_tick = Duration::from_nanos(time.as_nanos() % tick.as_nanos() as u64);
        if into_tick < TICK_CLEARANCE {
            time - into_tick + TICK_CLEARANCE
        } else if into_tick + frame + TICK_CLEARANCE > tick {
            time - into_tick + tick + TICK_CLEARANCE
        } else {
            time
        }
    }

    /// When to read the lines again. `gap` is the idle time that the device waits for, if any.
    /// With `is_urgent`, the end of even a long inhibit must be seen soon.
    pub fn next_reading(&self, now: Instant, gap: Option<Duration>, is_urgent: bool) -> Instant {
        let blocked_for = now - self.since;
        let xt_clock_low = self.timing.framing != Framing::Ps2 && self.clock_low_since.is_some();
        let wait = match (self.state, gap) {
            (BusState::Idle, Some(gap)) => {
                // A reading shortly before the byte shows an inhibit that began since the last poll.
                let last_reading = self.clear_at(gap) - MIN_IDLE;
                if last_reading > now + MIN_IDLE { last_reading - now } else { IDLE_POLL_INTERVAL }
            }
            (BusState::Inhibited, Some(gap)) if blocked_for < SHORT_INHIBIT => {
                (gap / 4).min(if self.follows_other_port { MIN_IDLE } else { FAST_POLL_INTERVAL })
            }
            (BusState::Inhibited, _) if is_urgent || xt_clock_low => FAST_POLL_INTERVAL,
            _ => IDLE_POLL_INTERVAL,
        };
        now + wait.min(IDLE_POLL_INTERVAL)
    }

    /// Sends one frame. `None` if it did not begin, because the host took the bus.
    pub fn send(&mut self, hardware: &mut impl Hardware, byte: u8) -> Option<Frame> {
        let now = hardware.now();
        if now - self.readings.last() > self.max_reading_age {
            self.read_lines(hardware, now);
            if self.state != BusState::Idle || self.readings.has_missed() {
                return None;
            }
        }
        let costs = self.machine.costs;
        if let Framing::Xt { start_bits } = self.timing.framing {
            let frame = xt::send(hardware, costs, start_bits, byte);
            let was_cut = frame.as_ref().is_some_and(|it| it.outcome == FrameOutcome::Aborted);
            self.readings.set_host_awaits_answer(was_cut);
            self.end_frame(hardware, BusState::Idle);
            return frame;
        }
        let context = SendContext {
            costs,
            phases: self.phases,
            frame_budget: self.timing.frame_budget,
            idle_at: self.readings.last(),
            host_is_8042: self.host_kind.is_8042(),
        };
        let (mut frame, delays) = send::send(hardware, context, byte);
        let read_by = self.end_frame(hardware, BusState::Idle);
        if let Some(frame) = &mut frame {
            if delays.held_at_end || frame.outcome == FrameOutcome::Aborted {
                // The host's inhibit may have ended only just now.
                (self.since, self.free_since) = (read_by, read_by);
            }
            if frame.outcome == FrameOutcome::Complete {
                frame.outcome = self.host_kind.judge(delays, self.levels, read_by - costs.clock);
            }
            self.hold_off_after(frame, read_by);
        }
        frame
    }

    /// Receives one frame, and returns it with what may have been missed before it began.
    pub fn receive(
        &mut self,
        hardware: &mut impl Hardware,
    ) -> Option<(Frame, Option<MissedSignal>)> {
        let context = ReceiveContext {
            costs: self.machine.costs,
            phases: self.phases,
            host_is_8042: self.host_kind.is_8042(),
            request_is_old: self.readings.overdue_request(hardware.now()).is_some(),
        };
        let Some(frame) = receive::receive(hardware, context) else {
            self.end_frame(hardware, BusState::Idle);
            return None;
        };
        let missed = self.readings.overdue_request(frame.first_edge);
        let is_stuck = frame.outcome == FrameOutcome::DataStuck;
        self.readings.set_host_awaits_answer(false);
        let read_by =
            self.end_frame(hardware, if is_stuck { BusState::DataStuck } else { BusState::Idle });
        // DATA may still be rising from our line-control bit.
        self.readings.set_host_awaits_answer(false);
        self.hold_off_after(&frame, read_by);
        Some((frame, missed))
    }

    /// Starts the gap that follows a frame, and reads the lines. Returns the end of that reading.
    fn end_frame(&mut self, hardware: &mut impl Hardware, state: BusState) -> Instant {
        let end = hardware.now();
        (self.state, self.since, self.clock_low_since) = (state, end, None);
        (self.free_since, self.follows_other_port) = (end, false);
        // The lines rise while we read the time, and in the first half of a slow access.
        let AccessCosts { read, clock, .. } = self.machine.costs;
        let risen = end + RISE_TIME - clock - read / 2;
        let before = if risen > end { hardware.spin_until(risen) } else { end };
        self.read_lines(hardware, before)
    }

    /// Lets the host's timers run out after a frame that a stall has spoilt.
    fn hold_off_after(&mut self, frame: &Frame, end: Instant) {
        use FrameOutcome::*;
        let holdoff = match (frame.direction, frame.outcome) {
            (Direction::FromHost, Undecidable) => REPLY_HOLDOFF,
            (_, Abandoned | Undecidable) => SEND_HOLDOFF,
            // A host that has sent a byte is no longer waiting for the rest of one of ours.
            (Direction::FromHost, Complete | ParityError | FramingError) => {
                return self.send_holdoff_until = self.since;
            }
            _ => return,
        };
        self.send_holdoff_until = self.send_holdoff_until.max(end + holdoff);
        self.receive_holdoff_until = end + RECEIVE_HOLDOFF;
        if self.state == BusState::RequestToSend {
            self.state = BusState::Inhibited;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bus(tick: Duration, avoid_tick: bool) -> Bus {
        let timing = WireTiming {
            framing: Framing::Ps2,
            half_period: micros(36),
            byte_gap: millis(1),
            frame_budget: micros(1700),
            avoid_tick,
        };
        let machine = MachineTiming { costs: AccessCosts::default(), tick: Some(tick) };
        Bus::new(timing, machine, Instant::ZERO)
    }

    fn start_us(bus: &Bus, now_us: u64) -> u64 {
        bus.start_at(millis(1), Instant::ZERO + micros(now_us)).as_nanos() / 1000
    }

    #[test]
    fn a_frame_that_would_meet_the_tick_starts_after_it() {
        let bus = bus(millis(4), true);
        let starts = [8100, 11_200, 11_220, 11_999, 12_010].map(|now| start_us(&bus, now));
        assert_eq!(starts, [8100, 11_200, 12_025, 12_025, 12_025]);
    }

    #[test]
    fn a_frame_from_the_host_needs_more_room() {
        let (bus, time) = (bus(millis(4), true), Instant::ZERO + micros(11_200));
        assert_eq!(bus.between_ticks(Direction::ToHost, time), time);
        assert_eq!(bus.between_ticks(Direction::FromHost, time), Instant::ZERO + micros(12_025));
    }

    #[test]
    fn a_byte_in_a_burst_does_not_wait_for_the_tick() {
        let mut bus = bus(millis(4), true);
        bus.since = Instant::ZERO + micros(11_600);
        bus.free_since = bus.since;
        assert_eq!(bus.start_at(BURST_GAP, bus.since), bus.since + BURST_GAP);
        assert_eq!(bus.start_at(BURST_GAP + micros(1), bus.since), Instant::ZERO + micros(12_025));
    }

    #[test]
    fn the_tick_is_ignored_on_request_and_when_no_frame_fits_between_two() {
        assert_eq!(start_us(&bus(millis(4), false), 11_900), 11_900);
        assert_eq!(start_us(&bus(millis(1), true), 11_900), 11_900);
    }
}
