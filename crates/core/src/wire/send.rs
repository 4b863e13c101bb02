//! One PS/2 frame to the host: start, eight data bits, odd parity, stop.

use super::clocker::{Bracket, Clocker, RISE_TIME};
use super::{Direction, Frame, Hardware, MAX_PHASE, Outcome, Timing, parity_bit};
use crate::time::{Duration, Instant, micros};

const EDGES: u32 = 11;

/// From this falling edge on, a host that pulls CLK low takes the byte all the same.
const POINT_OF_NO_RETURN: u32 = 10;

/// DATA changes in the middle of the high phase, but no sooner than this before the falling edge.
const MAX_SETUP: Duration = micros(20);

/// CLK is read back at least this often.
const READ_BACK: Duration = micros(60);

/// The budget lies 200 µs inside the quickest host's timer. A last edge within half of that counted.
const LAST_EDGE_GRACE: Duration = micros(100);

/// In this time a host can make a whole request to send, and would then take our clock for its own.
const UNSEEN_REQUEST: Duration = micros(200);

/// `None` if the host took the bus before the first edge.
pub fn send(
    port: &mut impl Hardware,
    timing: &Timing,
    access_cost: Duration,
    byte: u8,
) -> Option<Frame> {
    let mut clocker = Clocker::new(port, access_cost, Direction::ToHost, MAX_PHASE);
    let outcome = clock_out(&mut clocker, timing, byte).err().unwrap_or(Outcome::Complete);
    clocker.finish(byte, outcome)
}

fn clock_out(
    clocker: &mut Clocker<impl Hardware>,
    timing: &Timing,
    byte: u8,
) -> Result<(), Outcome> {
    let bits = u32::from(byte) << 1 | u32::from(parity_bit(byte)) << 9 | 1 << 10;
    let period = timing.half_period + timing.half_period.max(clocker.access_cost * 3);

    let deadline = start_bit(clocker, timing)?.before + timing.frame_budget;
    for made in 1..EDGES {
        let fall = high_phase(clocker, timing, bits >> made & 1 == 1, made, deadline)?;
        let latest = deadline - period * (EDGES - 1 - made);
        let edge = clocker.fall_at(fall, latest).ok_or(Outcome::Abandoned)?;
        clocker.rise_after(timing.half_period);
        if made == EDGES - 1 && edge.after > deadline + LAST_EDGE_GRACE {
            return Err(Outcome::Undecidable);
        }
    }
    Ok(())
}

fn start_bit(clocker: &mut Clocker<impl Hardware>, timing: &Timing) -> Result<Bracket, Outcome> {
    let latest = clocker.last_edge + UNSEEN_REQUEST / 2;
    let fall = clocker.set_data_at(clocker.last_edge, false);
    if clocker.is_quick() && !clocker.read_at(fall - clocker.access_cost).clock {
        return Err(Outcome::Aborted);
    }
    let edge = clocker.fall_at(fall, latest).ok_or(Outcome::Aborted)?;
    clocker.rise_after(timing.half_period);
    if edge.after > latest + UNSEEN_REQUEST / 2 { Err(Outcome::Abandoned) } else { Ok(edge) }
}

/// Puts the next bit on DATA and watches for the host. Returns when the falling edge is due.
fn high_phase(
    clocker: &mut Clocker<impl Hardware>,
    timing: &Timing,
    bit: bool,
    edges_made: u32,
    deadline: Instant,
) -> Result<Instant, Outcome> {
    let cost = clocker.access_cost;
    let rise = clocker.last_edge;
    let fall = rise + timing.half_period;
    let change = fall - (timing.half_period / 2).min(MAX_SETUP).max(cost);
    let inhibited = |now: Instant| match edges_made {
        POINT_OF_NO_RETURN.. => Ok(()),
        // So late an inhibit is the host's time-out, which costs it a pending prefix as well.
        _ if now > deadline => Err(Outcome::Abandoned),
        _ => Err(Outcome::Aborted),
    };

    let first_read = rise + RISE_TIME.min(READ_BACK.saturating_sub(timing.half_period + cost));
    let levels = clocker.read_at(if clocker.is_quick() { first_read } else { change - cost });
    if !levels.clock {
        inhibited(clocker.port.now())?;
    } else if !levels.data && clocker.data_is_released() {
        // The host began a request to send while we were stalled.
        return Err(Outcome::Abandoned);
    }
    let fall = fall.max(clocker.set_data_at(change, bit));
    if clocker.is_quick() && !clocker.read_at(fall - cost).clock {
        inhibited(clocker.port.now())?;
    }
    Ok(fall)
}
