//! Works out from the lines what kind of controller the host has, and what it may have done unseen.

use super::send::FrameDelays;
use super::{FrameOutcome, Framing, Levels};
use crate::time::{Duration, Instant, micros, millis};

/// If the lines go unread for longer, the host may have given up a request to send. An 8042 waits
/// 15 ms for our first clock. Our choice is less, as other hosts may wait less.
const REQUEST_TO_SEND_TIMEOUT: Duration = millis(10);

/// CLK held low for this long resets an XT keyboard.
const XT_RESET: Duration = millis(10);

/// Something that the host may have asked for while we did not read the lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MissedSignal {
    /// A request to send may have come and gone since this time.
    Request { since: Instant },
    /// CLK was low, and may have been so for long enough to reset an XT keyboard.
    XtReset,
}

/// The latest readings of the lines. Each time is that at which a reading began, because a stall
/// may lie between that and its end.
pub struct Readings {
    framing: Framing,
    last: Instant,
    clock_high_at: Instant,
    data_high_at: Instant,
    /// The host holds a line in a way that needs an answer, and has had none.
    host_awaits_answer: bool,
    missed: Option<MissedSignal>,
}

impl Readings {
    pub fn new(framing: Framing, now: Instant) -> Self {
        let (last, clock_high_at, data_high_at) = (now, now, now);
        Self { framing, last, clock_high_at, data_high_at, host_awaits_answer: false, missed: None }
    }

    pub fn last(&self) -> Instant {
        self.last
    }

    #[inline]
    pub fn add(&mut self, levels: Levels, began: Instant, ended: Instant) {
        let is_ps2 = self.framing == Framing::Ps2;
        let host_awaits_answer = !if is_ps2 { levels.data } else { levels.clock };
        let gave_up = self.host_awaits_answer && !host_awaits_answer;
        if is_ps2 && (gave_up || ended - self.last > REQUEST_TO_SEND_TIMEOUT) {
            self.missed.get_or_insert(MissedSignal::Request { since: self.last });
        } else if !is_ps2 && gave_up && ended - self.clock_high_at >= XT_RESET {
            self.missed = Some(MissedSignal::XtReset);
        }
        if levels.clock {
            self.clock_high_at = began;
        }
        if levels.data {
            self.data_high_at = began;
        }
        (self.last, self.host_awaits_answer) = (began, host_awaits_answer);
    }

    /// Corrects the last reading with what a frame has shown.
    pub fn set_host_awaits_answer(&mut self, waits: bool) {
        self.host_awaits_answer = waits;
    }

    /// What may have been missed if a request that is on the lines now gets its first clock at `time`.
    /// The host may have given one request up by then, and made another.
    pub fn overdue_request(&self, time: Instant) -> Option<MissedSignal> {
        let since = self.data_high_at;
        (time - since > REQUEST_TO_SEND_TIMEOUT).then_some(MissedSignal::Request { since })
    }

    pub fn has_missed(&self) -> bool {
        self.missed.is_some()
    }

    pub fn take_missed(&mut self) -> Option<MissedSignal> {
        self.missed.take()
    }
}

/// The earliest end of an 8042's inhibit. That begins 20 µs after the last falling edge, and lasts
/// at least 75 µs.
const END_OF_INHIBIT: Duration = micros(95);

/// A host counts as an 8042 after this many inhibits in a row. Our choice: other hosts pull CLK low
/// after a byte too, but only now and then.
const INHIBITS_OF_AN_8042: u8 = 8;

/// Learns whether the host is an 8042, and judges by that whether it has a delayed frame.
///
/// An 8042 waits for a slow frame, and inhibits after each byte that it takes. Linux's `ps2-gpio`
/// never inhibits, and gives a frame up if one edge is late. A host that does not inhibit may be
/// either patient or impatient.
pub struct HostKind {
    inhibits_in_a_row: u8,
}

impl HostKind {
    /// The first guess. Most hosts are 8042s, and the first frame shows if this one is not.
    pub const ASSUMED_8042: Self = Self { inhibits_in_a_row: INHIBITS_OF_AN_8042 };

    pub fn is_8042(&self) -> bool {
        self.inhibits_in_a_row == INHIBITS_OF_AN_8042
    }

    /// Judges a frame that had all its edges. `levels` were read right after it, by `read_by`.
    pub fn judge(&mut self, delays: FrameDelays, levels: Levels, read_by: Instant) -> FrameOutcome {
        let did_not_inhibit = levels.clock && read_by - delays.last_fall < END_OF_INHIBIT;
        let is_in_doubt = if self.is_8042() {
            // An 8042 that does not inhibit may have cut the frame while we were stalled.
            delays.delayed && did_not_inhibit
        } else {
            let host_acts = delays.held_at_end || levels != Levels::IDLE;
            delays.made_blind_edge || (delays.overdue_at_end && host_acts)
        };
        if did_not_inhibit && !delays.delayed && !delays.held_at_end {
            self.inhibits_in_a_row = 0;
        } else if !levels.clock && !delays.delayed && !self.is_8042() {
            self.inhibits_in_a_row += 1;
        }
        if is_in_doubt { FrameOutcome::Undecidable } else { FrameOutcome::Complete }
    }
}
