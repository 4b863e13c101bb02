//! One PS/2 frame from the host, which we clock in and acknowledge with the line-control bit.

use super::clocker::{Clocker, RISE_TIME};
use super::{Direction, Frame, Hardware, MAX_PHASE, Outcome, Timing, parity_bit};
use crate::time::{Duration, Instant, micros};

/// Linux ignores a first edge that comes sooner after its request.
const FIRST_EDGE_DELAY: Duration = micros(80);

const SAMPLE_DELAY: Duration = micros(12);

/// The quickest host gives up this long after a falling edge.
const HOST_PATIENCE: Duration = micros(300);

const STOP_BIT: u32 = 10;
const MAX_CLOCKS: u32 = 64;

/// `None` if the host withdrew its request before the first edge.
pub fn receive(port: &mut impl Hardware, timing: &Timing, access_cost: Duration) -> Option<Frame> {
    let clocker = Clocker::new(port, access_cost, Direction::FromHost, MAX_PHASE);
    let mut receiver =
        Receiver { clocker, half_period: timing.half_period, latest: Instant::NEVER, bits: 0 };
    let outcome = receiver.clock_in().err().unwrap_or(Outcome::Complete);
    receiver.clocker.finish(receiver.bits as u8, outcome)
}

struct Receiver<'a, P> {
    clocker: Clocker<'a, P>,
    half_period: Duration,
    /// Until when the host waits for our next falling edge.
    latest: Instant,
    bits: u64,
}

impl<P: Hardware> Receiver<'_, P> {
    fn clock_in(&mut self) -> Result<(), Outcome> {
        let mut fall = self.clocker.last_edge + FIRST_EDGE_DELAY;
        let request = self.clocker.read_at(fall - self.clocker.access_cost);
        if !request.clock || request.data {
            return Err(Outcome::Aborted);
        }
        for clocks in 1..=MAX_CLOCKS {
            self.pulse(fall)?;
            let levels = self.clocker.sample_at(self.clocker.last_edge + SAMPLE_DELAY);
            if !levels.clock {
                return Err(self.interrupted());
            }
            self.bits |= u64::from(levels.data) << (clocks - 1);
            fall = self.clocker.last_edge + self.half_period;
            if clocks >= STOP_BIT && levels.data {
                self.line_control_bit(fall)?;
                return self.check(clocks);
            }
            self.read_back(fall)?;
        }
        Err(Outcome::DataStuck)
    }

    fn pulse(&mut self, fall: Instant) -> Result<(), Outcome> {
        let edge = self.clocker.fall_at(fall, self.latest).ok_or(Outcome::Abandoned)?;
        self.clocker.rise_after(self.half_period);
        if edge.after > self.latest {
            return Err(Outcome::Abandoned);
        }
        self.latest = edge.before + HOST_PATIENCE;
        Ok(())
    }

    fn read_back(&mut self, fall: Instant) -> Result<(), Outcome> {
        if self.clocker.is_quick() && !self.clocker.read_at(fall - self.clocker.access_cost).clock {
            return Err(self.interrupted());
        }
        Ok(())
    }

    /// A host that pulls CLK low after a stall has given up on us, not changed its mind.
    fn interrupted(&mut self) -> Outcome {
        if self.clocker.port.now() > self.latest { Outcome::Abandoned } else { Outcome::Aborted }
    }

    fn line_control_bit(&mut self, fall: Instant) -> Result<(), Outcome> {
        let must_be_over = self.latest;
        let fall = fall.max(self.clocker.set_data_at(fall - self.half_period * 2 / 5, false));
        self.read_back(fall)?;
        self.pulse(fall)?;
        self.clocker.set_data_at(self.clocker.last_edge + RISE_TIME, true);
        if self.clocker.port.now() > must_be_over { Err(Outcome::Abandoned) } else { Ok(()) }
    }

    fn check(&self, clocks: u32) -> Result<(), Outcome> {
        if clocks > STOP_BIT {
            Err(Outcome::FramingError)
        } else if (self.bits >> 8 & 1 == 1) != parity_bit(self.bits as u8) {
            Err(Outcome::ParityError)
        } else {
            Ok(())
        }
    }
}
