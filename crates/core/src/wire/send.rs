//! One PS/2 frame to the host: start, eight data bits, odd parity, stop.

use super::clocker::{Clocker, EdgeTime};
use super::frame::parity_bit;
use super::timing::{Phases, RISE_TIME};
use super::{AccessCosts, Direction, Frame, FrameOutcome, Hardware, MAX_PHASE};
use crate::time::{Duration, Instant, micros};

/// A frame has one falling edge for each of its bits.
const FALLING_EDGES: u32 = 11;

/// The host aborts a frame by pulling CLK low before this falling edge. From then on the byte
/// counts as sent.
const COMMIT_EDGE: u32 = 10;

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

/// A delay up to this long cannot hide an inhibit, which lasts at least 100 µs.
const HARMLESS_DELAY: Duration = micros(20);

/// How stalls have marked a frame. What the host made of them depends on its kind.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameDelays {
    /// An edge came so late that we may have missed an inhibit.
    pub delayed: bool,
    /// We made an edge long after we last looked at the lines.
    pub made_blind_edge: bool,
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
    pub costs: AccessCosts,
    pub phases: Phases,
    pub frame_budget: Duration,
    /// When we began the reading that found both lines high.
    pub idle_at: Instant,
    pub host_is_8042: bool,
}

/// Clocks one frame out. The frame is `None` if the host took the bus before the first edge.
pub fn send(
    hardware: &mut impl Hardware,
    context: SendContext,
    byte: u8,
) -> (Option<Frame>, FrameDelays) {
    let clocker = Clocker::new(hardware, context.costs, Direction::ToHost, MAX_PHASE);
    let mut sender = FrameSender {
        clocker,
        plan: ReadPlan::new(context),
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

/// When the lines are read in each bit. It is worked out before the frame, to leave less to do in
/// it.
struct ReadPlan {
    reads_twice: bool,
    /// The time from the rising edge to the first read.
    first_read: Duration,
    /// A longer time between two falling edges, with their writes, shows a stall.
    max_interval: Duration,
}

impl ReadPlan {
    fn new(SendContext { costs, phases, .. }: SendContext) -> Self {
        let reads_twice = costs.has_fast_lines();
        let first_read = if reads_twice {
            let unread = phases.length + costs.read + costs.clock * 2 + costs.clock.min(costs.read);
            RISE_TIME.min(READ_BACK_INTERVAL.saturating_sub(unread))
        } else {
            phases.data_change.saturating_sub(costs.read).max(RISE_TIME)
        };
        let max_interval = phases.period + costs.write + costs.clock + HARMLESS_DELAY;
        Self { reads_twice, first_read, max_interval }
    }
}

struct FrameSender<'a, H> {
    clocker: Clocker<'a, H>,
    plan: ReadPlan,
    context: SendContext,
    /// The time by which the last falling edge is due.
    deadline: Instant,
    edges_made: u32,
    delays: FrameDelays,
}

impl<H: Hardware> FrameSender<'_, H> {
    fn clock_out(&mut self, byte: u8) -> Result<(), FrameOutcome> {
        let bits = u32::from(byte) << 1 | u32::from(parity_bit(byte)) << 9 | 1 << 10;
        let Phases { length: phase, period, .. } = self.context.phases;

        let mut edge = self.start_bit()?;
        self.deadline = edge.before + self.context.frame_budget;
        // After `latest`, the remaining edges no longer fit into the budget.
        let mut latest = self.deadline - period * (FALLING_EDGES - 1);
        for made in 1..FALLING_EDGES {
            (self.edges_made, self.delays.last_fall) = (made, edge.before);
            let bit = bits >> made & 1 == 1;
            latest += period;
            // A slow board has time to spare in the low phase only, so all other work is done there.
            self.clocker.rise_after(phase);
            let fall = self.high_phase(bit)?;
            let (fall, looked_at) = self.look_again_if_overdue(bit, fall, latest)?;
            edge = self.clocker.fall_at(fall, latest).ok_or(FrameOutcome::Abandoned)?;

            let interval = edge.after - self.delays.last_fall;
            let delays = &mut self.delays;
            delays.delayed |= interval > self.plan.max_interval;
            delays.made_blind_edge |= edge.after - looked_at > MAX_BLIND_TIME;
            delays.overdue_at_end |= made + 1 >= COMMIT_EDGE && interval > MAX_EDGE_INTERVAL;
        }
        self.clocker.rise_after(phase);
        self.delays.last_fall = edge.before;
        if edge.after > self.deadline + LAST_EDGE_GRACE {
            return Err(FrameOutcome::Undecidable);
        }
        Ok(())
    }

    /// Sends the start bit up to its falling edge, and leaves CLK low unless it fails.
    fn start_bit(&mut self) -> Result<EdgeTime, FrameOutcome> {
        let (clocker, idle_at) = (&mut self.clocker, self.context.idle_at);
        let fall = clocker.set_data_at(clocker.last_edge, false);
        if self.plan.reads_twice && !clocker.read_at(clocker.last_read_time(fall)).clock {
            return Err(FrameOutcome::Aborted);
        }
        let edge = clocker.fall_at(fall, idle_at + MAX_BLIND_TIME).ok_or(FrameOutcome::Aborted)?;
        if edge.after > idle_at + REQUEST_TO_SEND_TIME {
            clocker.rise_after(self.context.phases.length);
            return Err(FrameOutcome::Abandoned);
        }
        let AccessCosts { write, clock, .. } = clocker.costs;
        self.delays.delayed = edge.after - fall > write * 2 + clock * 2 + HARMLESS_DELAY;
        Ok(edge)
    }

    /// Puts the next bit on DATA and watches for the host. Returns when the falling edge is due.
    fn high_phase(&mut self, bit: bool) -> Result<Instant, FrameOutcome> {
        let rise = self.clocker.last_edge;
        self.watch_host(rise + self.plan.first_read, true)?;
        let earliest = self.clocker.set_data_at(rise + self.context.phases.data_change, bit);
        self.watch_host_before(earliest.max(rise + self.context.phases.length))
    }

    /// Reads CLK once more if the lines are fast enough, and returns `fall`.
    fn watch_host_before(&mut self, fall: Instant) -> Result<Instant, FrameOutcome> {
        if self.plan.reads_twice {
            self.watch_host(self.clocker.last_read_time(fall), false)?;
        }
        Ok(fall)
    }

    /// Releases DATA for one more look at the lines, if the next edge is late. A host like
    /// `ps2-gpio` answers a late edge with a request to send. In a second stall we would miss its
    /// inhibit, and a 0 bit of ours would hide its low DATA. Returns when the falling edge is due,
    /// and when we last knew the lines to be free.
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
            let now = self.clocker.now();
            if now - looked_at <= MAX_EDGE_INTERVAL || now > latest {
                return Ok((fall, now));
            }
            looked_at = now;
            let risen = self.clocker.set_data_at(now, true);
            self.watch_host(risen, true)?;
            let earliest = self.clocker.set_data_at(risen, bit);
            fall = self.watch_host_before(earliest.max(fall))?;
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
        } else if self.clocker.now_after_read() > self.deadline {
            // This is the host's time-out, in which it also loses a pending prefix.
            Err(FrameOutcome::Abandoned)
        } else {
            Err(FrameOutcome::Aborted)
        }
    }
}
