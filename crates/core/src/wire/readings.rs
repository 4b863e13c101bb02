//! Works out what the host may have done between two readings of the lines.

use super::{Framing, Levels};
use crate::time::{Duration, Instant, millis};

/// If the lines go unread for longer, the host may have given up a request to send. An 8042 waits
/// 15 ms for our first clock. Our choice is less, as other hosts may wait less.
const REQUEST_TO_SEND_TIMEOUT: Duration = millis(10);

/// CLK held low for this long resets an XT keyboard.
const XT_RESET: Duration = millis(10);

/// A time in which the host may have tried something, and we did not answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MissedTime {
    /// A request to send may have come and gone since this time.
    Request { since: Instant },
    /// CLK was low, and may have been so for long enough to reset an XT keyboard.
    XtReset,
}

/// Each time here is that at which a reading began, because a stall may lie between that and its end.
pub struct Readings {
    framing: Framing,
    last: Instant,
    clock_high_at: Instant,
    data_high_at: Instant,
    /// The host holds a line in a way that needs an answer, and has had none.
    host_waits: bool,
    missed: Option<MissedTime>,
}

impl Readings {
    pub fn new(framing: Framing, now: Instant) -> Self {
        let (last, clock_high_at, data_high_at) = (now, now, now);
        Self { framing, last, clock_high_at, data_high_at, host_waits: false, missed: None }
    }

    pub fn last(&self) -> Instant {
        self.last
    }

    #[inline]
    pub fn add(&mut self, levels: Levels, began: Instant, ended: Instant) {
        let is_ps2 = self.framing == Framing::Ps2;
        let host_waits = !if is_ps2 { levels.data } else { levels.clock };
        let gave_up = self.host_waits && !host_waits;
        if is_ps2 && (gave_up || ended - self.last > REQUEST_TO_SEND_TIMEOUT) {
            self.missed.get_or_insert(MissedTime::Request { since: self.last });
        } else if !is_ps2 && gave_up && ended - self.clock_high_at >= XT_RESET {
            self.missed = Some(MissedTime::XtReset);
        }
        if levels.clock {
            self.clock_high_at = began;
        }
        if levels.data {
            self.data_high_at = began;
        }
        (self.last, self.host_waits) = (began, host_waits);
    }

    /// For what the bus learns in other ways than by its readings.
    pub fn set_host_waits(&mut self, waits: bool) {
        self.host_waits = waits;
    }

    /// What may have been missed if a request that is on the lines now gets its first clock at `time`.
    /// The host may have given one request up by then, and made another.
    pub fn overdue_request(&self, time: Instant) -> Option<MissedTime> {
        let since = self.data_high_at;
        (time - since > REQUEST_TO_SEND_TIMEOUT).then_some(MissedTime::Request { since })
    }

    pub fn has_missed(&self) -> bool {
        self.missed.is_some()
    }

    pub fn take_missed(&mut self) -> Option<MissedTime> {
        self.missed.take()
    }
}
