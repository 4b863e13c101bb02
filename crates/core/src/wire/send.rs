//! One PS/2 frame to the host: start, eight data bits, odd parity, stop.

use super::clocker::{Clocker, EdgeTime, RISE_TIME};
use super::{Direction, Frame, FrameOutcome, Hardware, MAX_PHASE, WireTiming, parity_bit};
use crate::time::{Duration, Instant, micros};

/// One falling edge for each bit.
const FALLING_EDGES: u32 = 11;

/// The host aborts a frame by pulling CLK low before this falling edge. From then on the byte
/// counts as sent.
const COMMIT_EDGE: u32 = 10;

/// DATA changes in the middle of the high phase, but at most this long before the falling edge.
/// T1 allows 25 µs.
const MAX_DATA_SETUP: Duration = micros(20);

/// The datasheets ask a sending keyboard to check CLK for an inhibit at least this often.
const READ_BACK_INTERVAL: Duration = micros(60);

/// A last edge that misses the frame budget by no more than this is still in time. Our choice: it
/// is half of the 200 µs between the default budget and an 8042's time-out.
const LAST_EDGE_GRACE: Duration = micros(100);

/// An 8042 needs about this long to make a request to send, and `ps2-gpio` at least this long. In a
/// longer stall the host may make one unseen, and would take our edges as the clock for its own byte.
const REQUEST_TO_SEND_TIME: Duration = micros(200);

/// An edge this long after we last looked at the lines may meet such a request. The rest of
/// `REQUEST_TO_SEND_TIME` is for the look itself.
const MAX_BLIND_TIME: Duration = micros(150);

/// `ps2-gpio` gives a frame up if a falling edge comes later than this after the one before.
const MAX_EDGE_INTERVAL: Duration = micros(120);

/// A shorter delay cannot hide an inhibit, which lasts at least 100 µs.
const HARMLESS_DELAY: Duration = micros(20);

/// How stalls have marked a frame. What the host made of them depends on its kind.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameDelays {
    /// An edge came so late that we may have missed an inhibit.
    pub delayed: bool,
    /// We made an edge long after we last looked at the lines.
    pub blind_edge: bool,
    /// One of the last two edges came after `MAX_EDGE_INTERVAL`.
    pub overdue_at_end: bool,
    /// The host held CLK low after the commit edge.
    pub held_at_end: bool,
    /// The earliest that the last falling edge can have come.
    pub last_fall: Instant,
}

/// What the bus knows as a frame begins.
#[derive(Clone, Copy)]
pub struct SendContext {
    pub access_cost: Duration,
    /// When we began the reading that found both lines high.
    pub idle_at: Instant,
    pub host_is_8042: bool,
}

/// The frame is `None` if the host took the bus before the first edge.
pub fn send(
    hardware: &mut impl Hardware,
    timing: &WireTiming,
    context: SendContext,
    byte: u8,
) -> (Option<Frame>, FrameDelays) {
    let clocker = Clocker::new(hardware, context.access_cost, Direction::ToHost, MAX_PHASE);
    let mut sender = FrameSender {
        clocker,
        timing,
        context,
        deadline: Instant::NEVER,
        edges_made: 0,
        delays: FrameDelays::default(),
    };
    let outcome = match sender.clock_out(byte) {
        Ok(()) => FrameOutcome::Complete,
        // The inhibit may be the host's time-out, or it may have taken the byte at the commit edge.
        Err(_) if sender.delays.held_at_end => FrameOutcome::Undecidable,
        Err(outcome) => outcome,
    };
    (sender.clocker.finish(byte, outcome), sender.delays)
}

struct FrameSender<'a, H> {
    clocker: Clocker<'a, H>,
    timing: &'a WireTiming,
    context: SendContext,
    /// The last falling edge is due by then.
    deadline: Instant,
    edges_made: u32,
    delays: FrameDelays,
}

impl<H: Hardware> FrameSender<'_, H> {
    fn clock_out(&mut self, byte: u8) -> Result<(), FrameOutcome> {
        let bits = u32::from(byte) << 1 | u32::from(parity_bit(byte)) << 9 | 1 << 10;
        let half_period = self.timing.half_period;
        let period = half_period + half_period.max(self.clocker.access_cost * 3);

        let mut edge = self.start_bit()?;
        self.deadline = edge.before + self.timing.frame_budget;
        for made in 1..FALLING_EDGES {
            (self.edges_made, self.delays.last_fall) = (made, edge.before);
            let bit = bits >> made & 1 == 1;
            // After `latest`, the remaining edges no longer fit into the budget.
            let latest = self.deadline - period * (FALLING_EDGES - 1 - made);
            let fall = self.high_phase(bit)?;
            let (fall, looked_at) = self.look_again_if_overdue(bit, fall, latest)?;
            edge = self.clocker.fall_at(fall, latest).ok_or(FrameOutcome::Abandoned)?;
            self.clocker.rise_after(half_period);

            let interval = edge.after - self.delays.last_fall;
            let delays = &mut self.delays;
            delays.delayed |= interval > period + self.context.access_cost + HARMLESS_DELAY;
            delays.blind_edge |= edge.after - looked_at > MAX_BLIND_TIME;
            delays.overdue_at_end |= made + 1 >= COMMIT_EDGE && interval > MAX_EDGE_INTERVAL;
        }
        self.delays.last_fall = edge.before;
        if edge.after > self.deadline + LAST_EDGE_GRACE {
            return Err(FrameOutcome::Undecidable);
        }
        Ok(())
    }

    fn start_bit(&mut self) -> Result<EdgeTime, FrameOutcome> {
        let (clocker, idle_at) = (&mut self.clocker, self.context.idle_at);
        let fall = clocker.set_data_at(clocker.last_edge, false);
        if clocker.has_fast_access() && !clocker.read_at(fall - clocker.access_cost).clock {
            return Err(FrameOutcome::Aborted);
        }
        let edge = clocker.fall_at(fall, idle_at + MAX_BLIND_TIME).ok_or(FrameOutcome::Aborted)?;
        clocker.rise_after(self.timing.half_period);
        if edge.after > idle_at + REQUEST_TO_SEND_TIME {
            return Err(FrameOutcome::Abandoned);
        }
        self.delays.delayed = edge.after - fall > clocker.access_cost + HARMLESS_DELAY;
        Ok(edge)
    }

    /// Puts the next bit on DATA and watches for the host. Returns when the falling edge is due.
    fn high_phase(&mut self, bit: bool) -> Result<Instant, FrameOutcome> {
        let (half_period, cost) = (self.timing.half_period, self.clocker.access_cost);
        let rise = self.clocker.last_edge;
        let fall = rise + half_period;
        let change = fall - (half_period / 2).min(MAX_DATA_SETUP).max(cost);
        let first_read =
            rise + RISE_TIME.min(READ_BACK_INTERVAL.saturating_sub(half_period + cost));

        let is_fast = self.clocker.has_fast_access();
        self.watch_host(if is_fast { first_read } else { change - cost }, true)?;
        let fall = fall.max(self.clocker.set_data_at(change, bit));
        if is_fast {
            self.watch_host(fall - cost, false)?;
        }
        Ok(fall)
    }

    /// After a late edge, a host like `ps2-gpio` makes a request to send. If we stall again we miss
    /// its inhibit, and a 0 bit of ours hides its low DATA. So we release DATA for one more look.
    /// Returns when the falling edge is due, and when we last knew the lines to be free.
    fn look_again_if_overdue(
        &mut self,
        bit: bool,
        mut fall: Instant,
        latest: Instant,
    ) -> Result<(Instant, Instant), FrameOutcome> {
        if self.context.host_is_8042 {
            return Ok((fall, fall));
        }
        let mut looked_at = self.delays.last_fall;
        loop {
            let now = self.clocker.hardware.now();
            if now - looked_at <= MAX_EDGE_INTERVAL || now > latest {
                return Ok((fall, now));
            }
            looked_at = now;
            let risen = self.clocker.set_data_at(now, true);
            self.watch_host(risen, true)?;
            fall = self.clocker.set_data_at(risen, bit);
            if self.clocker.has_fast_access() {
                self.watch_host(fall - self.clocker.access_cost, false)?;
            }
        }
    }

    /// Reads the lines at `time`. DATA counts only if it has had the time to rise.
    fn watch_host(&mut self, time: Instant, data_counts: bool) -> Result<(), FrameOutcome> {
        let levels = self.clocker.read_at(time);
        if levels.clock {
            // The host began a request to send while we were stalled.
            let requests = data_counts && !levels.data && self.clocker.data_is_released();
            return if requests { Err(FrameOutcome::Abandoned) } else { Ok(()) };
        }
        if self.edges_made >= COMMIT_EDGE {
            self.delays.held_at_end = true;
            Ok(())
        } else if self.clocker.hardware.now() > self.deadline {
            // This is the host's time-out, in which it also loses a pending prefix.
            Err(FrameOutcome::Abandoned)
        } else {
            Err(FrameOutcome::Aborted)
        }
    }
}
