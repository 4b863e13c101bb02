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

/// An 8042 needs about this long to make a request to send. If we stall for longer before the first
/// edge, it may have made one unseen, and would take our edges as the clock for its own byte.
const REQUEST_TO_SEND_TIME: Duration = micros(200);

/// `None` if the host took the bus before the first edge.
pub fn send(
    hardware: &mut impl Hardware,
    timing: &WireTiming,
    access_cost: Duration,
    byte: u8,
) -> Option<Frame> {
    let mut clocker = Clocker::new(hardware, access_cost, Direction::ToHost, MAX_PHASE);
    let outcome = clock_out(&mut clocker, timing, byte).err().unwrap_or(FrameOutcome::Complete);
    clocker.finish(byte, outcome)
}

fn clock_out(
    clocker: &mut Clocker<impl Hardware>,
    timing: &WireTiming,
    byte: u8,
) -> Result<(), FrameOutcome> {
    let bits = u32::from(byte) << 1 | u32::from(parity_bit(byte)) << 9 | 1 << 10;
    let period = timing.half_period + timing.half_period.max(clocker.access_cost * 3);

    let deadline = start_bit(clocker, timing)?.before + timing.frame_budget;
    for made in 1..FALLING_EDGES {
        let fall = high_phase(clocker, timing, bits >> made & 1 == 1, made, deadline)?;
        // After `latest`, the remaining edges no longer fit into the budget.
        let latest = deadline - period * (FALLING_EDGES - 1 - made);
        let edge = clocker.fall_at(fall, latest).ok_or(FrameOutcome::Abandoned)?;
        clocker.rise_after(timing.half_period);
        if made == FALLING_EDGES - 1 && edge.after > deadline + LAST_EDGE_GRACE {
            return Err(FrameOutcome::Undecidable);
        }
    }
    Ok(())
}

fn start_bit(
    clocker: &mut Clocker<impl Hardware>,
    timing: &WireTiming,
) -> Result<EdgeTime, FrameOutcome> {
    let latest = clocker.last_edge + REQUEST_TO_SEND_TIME / 2;
    let fall = clocker.set_data_at(clocker.last_edge, false);
    if clocker.has_fast_access() && !clocker.read_at(fall - clocker.access_cost).clock {
        return Err(FrameOutcome::Aborted);
    }
    let edge = clocker.fall_at(fall, latest).ok_or(FrameOutcome::Aborted)?;
    clocker.rise_after(timing.half_period);
    if edge.after > latest + REQUEST_TO_SEND_TIME / 2 {
        Err(FrameOutcome::Abandoned)
    } else {
        Ok(edge)
    }
}

/// Puts the next bit on DATA and watches for the host. Returns when the falling edge is due.
fn high_phase(
    clocker: &mut Clocker<impl Hardware>,
    timing: &WireTiming,
    bit: bool,
    edges_made: u32,
    deadline: Instant,
) -> Result<Instant, FrameOutcome> {
    let cost = clocker.access_cost;
    let rise = clocker.last_edge;
    let fall = rise + timing.half_period;
    let change = fall - (timing.half_period / 2).min(MAX_DATA_SETUP).max(cost);
    let inhibited = |now: Instant| match edges_made {
        COMMIT_EDGE.. => Ok(()),
        // An inhibit after the deadline is the host's time-out, in which it also loses a pending prefix.
        _ if now > deadline => Err(FrameOutcome::Abandoned),
        _ => Err(FrameOutcome::Aborted),
    };

    let first_read =
        rise + RISE_TIME.min(READ_BACK_INTERVAL.saturating_sub(timing.half_period + cost));
    let levels =
        clocker.read_at(if clocker.has_fast_access() { first_read } else { change - cost });
    if !levels.clock {
        inhibited(clocker.hardware.now())?;
    } else if !levels.data && clocker.data_is_released() {
        // The host began a request to send while we were stalled.
        return Err(FrameOutcome::Abandoned);
    }
    let fall = fall.max(clocker.set_data_at(change, bit));
    if clocker.has_fast_access() && !clocker.read_at(fall - cost).clock {
        inhibited(clocker.hardware.now())?;
    }
    Ok(fall)
}
