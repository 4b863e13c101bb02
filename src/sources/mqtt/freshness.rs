//! Tells how long a request may have been on its way from the broker.
//!
//! A request carries no time, and TCP delivers it however long the network has stalled. So the
//! daemon keeps asking the broker something. The answer comes behind all that the broker has sent
//! before, so a request that comes behind the answer is younger than the question.

use ps2kbd_core::time::{Duration, Instant};

use crate::protocol::{ErrorKind, RequestResult};

/// The time from an answer to the next question.
pub const PROBE_INTERVAL: Duration = Duration::from_secs(1);
/// A question that is open for this long ends the connection.
pub const SILENCE_LIMIT: Duration = Duration::from_secs(10);
/// On a sound connection a request can look this old: the interval, and two slow round trips.
const USUAL_DOUBT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy)]
pub struct Arrival {
    pub received: Instant,
    /// When the daemon asked the last question that was answered before this request came.
    pub not_before: Instant,
}

impl Arrival {
    /// The time from which `max_wait` counts. The request is refused if that is over by `now`.
    pub fn start_of_wait(self, max_wait: Duration, now: Instant) -> RequestResult<Instant> {
        // Without the allowance, a short `max_wait` would refuse requests that are new.
        let start = self.received.min(self.not_before + USUAL_DOUBT.saturating_sub(max_wait));
        if now < start + max_wait {
            return Ok(start);
        }
        let cause = "it may be older than max_wait_s, because the connection was held up";
        Err(ErrorKind::TooSlow.because(cause))
    }
}

#[cfg(test)]
mod tests {
    use ps2kbd_core::time::millis;

    use super::*;

    /// How long the job may still wait, if the last answered question is `doubt_ms` old.
    fn time_left(max_wait_ms: u64, doubt_ms: u64) -> Option<u128> {
        let now = Instant::ZERO + millis(doubt_ms);
        let arrival = Arrival { received: now, not_before: Instant::ZERO };
        let start = arrival.start_of_wait(millis(max_wait_ms), now).ok()?;
        Some((start + millis(max_wait_ms) - now).as_millis())
    }

    #[test]
    fn time_in_a_stalled_connection_counts_as_waiting() {
        assert_eq!(time_left(10_000, 500), Some(9_500));
        assert_eq!(time_left(10_000, 8_000), Some(2_000));
        assert_eq!(time_left(10_000, 10_000), None);
    }

    #[test]
    fn a_short_wait_takes_new_requests_and_none_over_three_seconds_old() {
        assert_eq!(time_left(100, 1_200), Some(100));
        assert_eq!(time_left(100, 2_950), Some(50));
        assert_eq!(time_left(100, 3_000), None);
    }
}
