//! The bus between frames: who has it, since when, and when the next frame may start.

use super::clocker::{DATA_SETUP, RISE_TIME};
use super::{
    Direction, Frame, Framing, Hardware, Levels, MachineTiming, Outcome, Timing, receive, send, xt,
};
use crate::time::{Duration, Instant, micros, millis};

/// A released line has no edge events, so we poll. A late wake-up still keeps this under 1 ms.
const IDLE_POLL: Duration = micros(900);

/// Used where the end of an inhibit must be timed: an XT reset, or the second ID byte.
const CLOSE_POLL: Duration = micros(250);

/// A controller inhibits after each byte until its CPU has read it, mostly for less than this.
const SHORT_INHIBIT: Duration = millis(2);

/// The protocol wants more than 50 µs of idle bus before a byte.
const MIN_IDLE: Duration = micros(60);

/// After a frame that we let go, the host's frame timer must run out before the next begins.
const SILENCE: Duration = millis(3);

/// A host that we left in mid-byte may still hold DATA low, which is no request to send.
const DEAFNESS: Duration = micros(500);

/// An XT reset is 10 ms or more. Polling may see this little of it.
const XT_RESET_SEEN: Duration = micros(8800);

/// A frame keeps this far from the kernel's tick, before and after it.
const TICK_CLEARANCE: Duration = micros(25);

/// A byte that is due this soon after the last is the second ID byte, or part of a stream that the
/// user wants fast. It does not wait for the tick to pass.
const HURRIED: Duration = micros(200);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BusState {
    Idle,
    Inhibited,
    RequestToSend,
    DataStuck,
    XtReset,
}

pub struct Bus {
    timing: Timing,
    machine: MachineTiming,
    pub levels: Levels,
    state: BusState,
    /// When the bus last became idle, or stopped being so.
    since: Instant,
    clock_low_since: Option<Instant>,
    silent_until: Instant,
    deaf_until: Instant,
}

impl Bus {
    pub fn new(timing: Timing, machine: MachineTiming, now: Instant) -> Self {
        Self {
            timing,
            machine,
            levels: Levels::IDLE,
            state: BusState::Idle,
            since: now,
            clock_low_since: None,
            // An earlier daemon may have died in mid-frame.
            silent_until: now + SILENCE,
            deaf_until: now,
        }
    }

    pub fn state(&self) -> BusState {
        self.state
    }

    /// For how long the host has had the bus, if it has it.
    pub fn blocked_for(&self, now: Instant) -> Option<Duration> {
        (self.state != BusState::Idle).then(|| now - self.since)
    }

    /// Reads the lines, and returns the time.
    pub fn look(&mut self, port: &mut impl Hardware) -> Instant {
        let levels = port.read();
        let now = port.now();
        self.clock_low_since = (!levels.clock).then(|| self.clock_low_since.unwrap_or(now));
        let state = self.classify(levels, now);
        if (state == BusState::Idle) != (self.state == BusState::Idle) {
            self.since = now;
        }
        (self.levels, self.state) = (levels, state);
        now
    }

    fn classify(&self, levels: Levels, now: Instant) -> BusState {
        match self.timing.framing {
            _ if levels == Levels::IDLE => BusState::Idle,
            Framing::Xt { .. } => match self.clock_low_since {
                Some(since) if now - since >= XT_RESET_SEEN => BusState::XtReset,
                _ => BusState::Inhibited,
            },
            Framing::Ps2 if self.state == BusState::DataStuck && !levels.data => {
                BusState::DataStuck
            }
            Framing::Ps2 if levels.clock && now >= self.deaf_until => BusState::RequestToSend,
            Framing::Ps2 => BusState::Inhibited,
        }
    }

    pub fn byte_gap(&self) -> Duration {
        self.timing.byte_gap
    }

    /// When the bus will have been idle for `gap`, if nothing changes.
    pub fn clear_at(&self, gap: Duration) -> Instant {
        match self.state {
            BusState::Idle => (self.since + gap).max(self.silent_until),
            _ => Instant::NEVER,
        }
    }

    /// When a byte that needs `gap` may start.
    pub fn start_at(&self, gap: Duration, now: Instant) -> Instant {
        let start = self.clear_at(gap).max(now);
        let hurried = gap <= HURRIED && start - self.since <= 2 * HURRIED;
        if hurried { start } else { self.between_ticks(start) }
    }

    /// The first time from `time` on at which a whole frame fits between two ticks of the kernel.
    pub fn between_ticks(&self, time: Instant) -> Instant {
        let Some(tick) = self.machine.tick.filter(|_| self.timing.avoid_tick) else { return time };
        let frame = match self.timing.framing {
            Framing::Ps2 => self.timing.half_period * 21 + DATA_SETUP,
            Framing::Xt { .. } => xt::MAX_FRAME,
        };
        // A window narrower than a late wake-up would be missed again and again.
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

    /// When to read the lines again. `gap` is what the waiting byte needs, if there is one.
    pub fn next_look(&self, now: Instant, gap: Option<Duration>) -> Instant {
        let blocked_for = now - self.since;
        let xt_clock_low = self.timing.framing != Framing::Ps2 && self.clock_low_since.is_some();
        let wait = match (self.state, gap) {
            (BusState::Idle, Some(gap)) => {
                // A look shortly before the byte shows an inhibit that the polls would miss.
                let last_look = self.clear_at(gap) - MIN_IDLE;
                if last_look > now + MIN_IDLE { last_look - now } else { IDLE_POLL }
            }
            (BusState::Inhibited, Some(gap)) if blocked_for < SHORT_INHIBIT => {
                (gap / 4).min(CLOSE_POLL)
            }
            (BusState::Inhibited, Some(gap)) if gap < self.timing.byte_gap.min(IDLE_POLL) => {
                CLOSE_POLL
            }
            (BusState::Inhibited, _) if xt_clock_low => CLOSE_POLL,
            _ => IDLE_POLL,
        };
        now + wait.min(IDLE_POLL)
    }

    pub fn send(&mut self, port: &mut impl Hardware, byte: u8) -> Option<Frame> {
        let frame = match self.timing.framing {
            Framing::Ps2 => send::send(port, &self.timing, self.machine.access_cost, byte),
            Framing::Xt { start_bits } => {
                xt::send(port, self.machine.access_cost, start_bits, byte)
            }
        };
        self.after(port, frame.as_ref());
        frame
    }

    pub fn receive(&mut self, port: &mut impl Hardware) -> Option<Frame> {
        let frame = receive::receive(port, &self.timing, self.machine.access_cost);
        self.after(port, frame.as_ref());
        frame
    }

    fn after(&mut self, port: &mut impl Hardware, frame: Option<&Frame>) {
        let end = port.now();
        (self.state, self.since, self.clock_low_since) = (BusState::Idle, end, None);
        match frame.map(|frame| (frame.direction, frame.outcome)) {
            Some((Direction::FromHost, Outcome::Abandoned)) => {
                (self.silent_until, self.deaf_until) = (end + SILENCE, end + DEAFNESS);
            }
            Some((_, Outcome::Abandoned | Outcome::Undecidable)) => {
                self.silent_until = end + SILENCE
            }
            Some((_, Outcome::DataStuck)) => self.state = BusState::DataStuck,
            // A host that sends has no frame of ours open.
            Some((Direction::FromHost, Outcome::Complete)) => self.silent_until = end,
            _ => {}
        }
        port.spin_until(end + RISE_TIME);
        self.look(port);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bus(tick: Duration, avoid_tick: bool) -> Bus {
        let timing = Timing {
            framing: Framing::Ps2,
            half_period: micros(36),
            byte_gap: millis(1),
            frame_budget: micros(1700),
            avoid_tick,
        };
        Bus::new(timing, MachineTiming { access_cost: micros(1), tick: Some(tick) }, Instant::ZERO)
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
    fn the_tick_is_ignored_on_request_and_when_no_frame_fits_between_two() {
        assert_eq!(start_us(&bus(millis(4), false), 11_900), 11_900);
        assert_eq!(start_us(&bus(millis(1), true), 11_900), 11_900);
    }
}
