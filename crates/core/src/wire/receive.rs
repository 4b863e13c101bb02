//! One PS/2 frame from the host, which we clock in and acknowledge with the line-control bit.

use super::clocker::Clocker;
use super::frame::parity_bit;
use super::timing::{Phases, RISE_TIME};
use super::{AccessCosts, Direction, Frame, FrameOutcome, Hardware, MAX_PHASE};
use crate::time::{Duration, Instant, micros};

/// Our wait before the first edge. Linux's `ps2-gpio` ignores one in the first 59 µs after its
/// request to send.
pub const FIRST_EDGE_DELAY: Duration = micros(80);

/// The time from the rising edge of CLK to our reading of DATA. The datasheets allow 5–25 µs.
const SAMPLE_DELAY: Duration = micros(12);

/// An 8042 that is sending waits 300–400 µs for each falling edge, and then gives up.
const HOST_EDGE_TIMEOUT: Duration = micros(300);

/// The longest time from our last reading of an old request to the first edge. Our choice: an 8042
/// that gives up its request inhibits for longer.
const MAX_REQUEST_AGE: Duration = micros(70);

/// The clock at which the stop bit is read, after eight data bits and the parity bit.
const STOP_BIT: u32 = 10;

/// After a low stop bit we clock until DATA rises. The limit is our choice, so that a line that is
/// stuck low does not keep a core busy.
const MAX_CLOCKS: u32 = 64;

/// What the bus knows as a frame begins.
#[derive(Clone, Copy)]
pub struct ReceiveContext {
    pub costs: AccessCosts,
    pub phases: Phases,
    pub host_is_8042: bool,
    /// The host may have waited so long that it is about to give up.
    pub request_is_old: bool,
}

/// Clocks one frame in. `None` if we made no edge, as when the host withdrew its request.
pub fn receive(hardware: &mut impl Hardware, context: ReceiveContext) -> Option<Frame> {
    let clocker = Clocker::new(hardware, context.costs, Direction::FromHost, MAX_PHASE);
    let mut receiver = FrameReceiver { clocker, context, edge_deadline: Instant::NEVER, bits: 0 };
    let outcome = receiver.clock_in().err().unwrap_or(FrameOutcome::Complete);
    receiver.clocker.finish(receiver.bits as u8, outcome)
}

struct FrameReceiver<'a, H> {
    clocker: Clocker<'a, H>,
    context: ReceiveContext,
    /// The host gives up if our next falling edge comes after this.
    edge_deadline: Instant,
    /// The bits that we have read in time, from the lowest.
    bits: u64,
}

impl<H: Hardware> FrameReceiver<'_, H> {
    fn clock_in(&mut self) -> Result<(), FrameOutcome> {
        let fall = self.clocker.last_edge + FIRST_EDGE_DELAY;
        let now = self.clocker.now_or_later(self.clocker.last_read_time(fall));
        // If the host withdrew its request in a stall, we would read the idle line as `FF`.
        let time = if self.context.request_is_old { MAX_REQUEST_AGE } else { HOST_EDGE_TIMEOUT };
        self.edge_deadline = now + time;
        let request = self.clocker.read_at(now);
        // After a stall the request may be a new one, which needs its own delay.
        if !request.clock || request.data || now > fall + MAX_REQUEST_AGE {
            return Err(FrameOutcome::Aborted);
        }
        self.clock_pulse(fall)?;
        for clocks in 1..=MAX_CLOCKS {
            let levels = self.clocker.sample_at(self.clocker.last_edge + SAMPLE_DELAY);
            if !levels.clock {
                return Err(self.outcome_of_inhibit());
            }
            let fall = self.clocker.last_edge + self.context.phases.length;
            if clocks >= STOP_BIT && levels.data {
                // The host may have seen the end of its frame, and would then wait for our reply.
                self.line_control_bit(fall).map_err(|outcome| match outcome {
                    FrameOutcome::Abandoned => FrameOutcome::Undecidable,
                    other => other,
                })?;
                return self.check_frame(clocks);
            }
            if clocks < MAX_CLOCKS {
                self.check_for_inhibit(fall)?;
                self.clock_pulse(fall)?;
            }
            self.bits |= u64::from(levels.data) << (clocks - 1);
        }
        Err(FrameOutcome::DataStuck)
    }

    fn clock_pulse(&mut self, fall: Instant) -> Result<(), FrameOutcome> {
        // `ps2-gpio` has no timer. It needs the late edge, or it would never try again.
        let needs_late_edge = !self.context.host_is_8042 && self.clocker.has_made_edge();
        let latest = if needs_late_edge { Instant::NEVER } else { self.edge_deadline };
        let edge = self.clocker.fall_at(fall, latest).ok_or(FrameOutcome::Abandoned)?;
        self.clocker.rise_after(self.context.phases.length);
        if edge.after > self.edge_deadline {
            return Err(FrameOutcome::Abandoned);
        }
        self.edge_deadline = edge.before + HOST_EDGE_TIMEOUT;
        Ok(())
    }

    /// Checks just before the falling edge that the host has not pulled CLK low.
    fn check_for_inhibit(&mut self, fall: Instant) -> Result<(), FrameOutcome> {
        if self.clocker.costs.has_fast_lines()
            && !self.clocker.read_at(self.clocker.last_read_time(fall)).clock
        {
            return Err(self.outcome_of_inhibit());
        }
        Ok(())
    }

    /// The host has pulled CLK low. After its deadline that is a time-out, and before it an abort.
    fn outcome_of_inhibit(&mut self) -> FrameOutcome {
        if self.clocker.now_after_read() > self.edge_deadline {
            FrameOutcome::Abandoned
        } else {
            FrameOutcome::Aborted
        }
    }

    /// Acknowledges the frame by holding DATA low for one more clock.
    fn line_control_bit(&mut self, fall: Instant) -> Result<(), FrameOutcome> {
        let end_deadline = self.edge_deadline;
        let change = self.clocker.last_edge + self.context.phases.data_change;
        let fall = fall.max(self.clocker.set_data_at(change, false));
        self.check_for_inhibit(fall)?;
        self.clock_pulse(fall)?;
        self.clocker.set_data_at(self.clocker.last_edge + RISE_TIME, true);
        // An 8042 waits for DATA to rise. For `ps2-gpio` the frame was over at the falling edge.
        if self.context.host_is_8042 && self.clocker.now() > end_deadline {
            Err(FrameOutcome::Abandoned)
        } else {
            Ok(())
        }
    }

    fn check_frame(&self, clocks: u32) -> Result<(), FrameOutcome> {
        if clocks > STOP_BIT {
            Err(FrameOutcome::FramingError)
        } else if (self.bits >> 8 & 1 == 1) != parity_bit(self.bits as u8) {
            Err(FrameOutcome::ParityError)
        } else {
            Ok(())
        }
    }
}
