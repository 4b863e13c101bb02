//! Measures intervals against their limits, and keeps a log of what the keyboard did wrong.

use ps2kbd_core::time::{Duration, Instant};

use super::limits::TimeRange;

/// One mistake usually repeats at every edge, so only the first few are kept.
const MAX_VIOLATIONS: usize = 16;

/// An instant, with the total length of all stalls before it.
#[derive(Clone, Copy)]
pub struct Timestamp {
    pub at: Instant,
    pub stalled: Duration,
}

/// Time lost to a stall does not count against the maximum, because the keyboard cannot help it.
pub fn is_within(from: Timestamp, to: Timestamp, limits: &TimeRange) -> bool {
    let time = to.at - from.at;
    time >= *limits.start() && time.saturating_sub(to.stalled - from.stalled) <= *limits.end()
}

/// A moment at which the keyboard broke the protocol.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("at {:?}, {kind}", *at - Instant::ZERO)]
pub struct Violation {
    at: Instant,
    kind: ViolationKind,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
enum ViolationKind {
    #[error("{interval} was {time:?}, under the limit of {limit:?}")]
    TooShort { interval: &'static str, time: Duration, limit: Duration },
    #[error("{interval} was {time:?}, over the limit of {limit:?}")]
    TooLong { interval: &'static str, time: Duration, limit: Duration },
    /// A rule that is not a time limit.
    #[error("{0}")]
    Rule(&'static str),
}

#[derive(Default)]
pub struct ViolationLog(Vec<Violation>);

impl ViolationLog {
    pub fn entries(&self) -> &[Violation] {
        &self.0
    }

    pub fn require(&mut self, now: Timestamp, holds: bool, otherwise: &'static str) {
        if !holds {
            self.add(now, ViolationKind::Rule(otherwise));
        }
    }

    pub fn check(
        &mut self,
        interval: &'static str,
        from: Timestamp,
        to: Timestamp,
        limits: TimeRange,
    ) {
        if is_within(from, to, &limits) {
            return;
        }
        let (time, (min, max)) = (to.at - from.at, limits.into_inner());
        let kind = if time < min {
            ViolationKind::TooShort { interval, time, limit: min }
        } else {
            ViolationKind::TooLong { interval, time, limit: max }
        };
        self.add(to, kind);
    }

    fn add(&mut self, now: Timestamp, kind: ViolationKind) {
        if self.0.len() < MAX_VIOLATIONS {
            self.0.push(Violation { at: now.at, kind });
        }
    }
}
