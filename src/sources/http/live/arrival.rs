//! Tells whether a key or a job was too long on its way.
//!
//! The client's date plays no part. The client reads our clock, adds the time that has passed since,
//! and sends the sum as `sent_at_ms`. The reading took time to reach the client, so a request can
//! look older than it is, but never newer.

use std::time::Duration;

use crate::linux::clock;
use crate::protocol::{ErrorKind, RequestError, RequestResult};

/// Our choice: after this long, the sender no longer expects the key to come.
pub const MAX_AGE: Duration = Duration::from_secs(2);

/// The monotonic clock, which setting the Pi's date does not move.
pub fn clock_ms() -> u64 {
    clock::now().as_nanos() / 1_000_000
}

pub fn check(sent_at_ms: u64) -> RequestResult<()> {
    check_at(clock_ms(), sent_at_ms)
}

pub fn too_slow() -> RequestError {
    ErrorKind::TooSlow.because(format!("it took over {} s to arrive", MAX_AGE.as_secs()))
}

fn check_at(now_ms: u64, sent_at_ms: u64) -> RequestResult<()> {
    if Duration::from_millis(now_ms.abs_diff(sent_at_ms)) <= MAX_AGE {
        Ok(())
    } else if sent_at_ms < now_ms {
        Err(too_slow())
    } else {
        Err(ErrorKind::Malformed.because("sent_at_ms is in the future; count it from clock_ms"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_may_be_two_seconds_old_and_must_go_by_our_clock() {
        let verdict = |sent_at_ms| check_at(10_000, sent_at_ms).map_err(|error| error.kind);
        assert_eq!(verdict(8_000), Ok(()));
        assert_eq!(verdict(7_999), Err(ErrorKind::TooSlow));
        assert_eq!(verdict(0), Err(ErrorKind::TooSlow));
        // The client's clock may run a little fast.
        assert_eq!(verdict(10_005), Ok(()));
        assert_eq!(verdict(u64::MAX), Err(ErrorKind::Malformed));
    }
}
