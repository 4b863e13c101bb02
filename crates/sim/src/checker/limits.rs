//! The protocol's time limits, where each comes from, and a log of those that the keyboard broke.
//!
//! The symbols t1 to t6 are those of the keyboard timing figure in SMSC's LPC47M14X datasheet.
//! "The chips' datasheets" are those of the HT6547C, HT82K628A, EM83049 and G83-6000.

use std::ops::RangeInclusive;

use ps2kbd_core::time::{Duration, Instant, micros, millis};
use ps2kbd_core::wire::AccessCosts;

pub type TimeRange = RangeInclusive<Duration>;

/// t3 and t4: CLK low, and CLK high.
pub const CLOCK_PHASE: TimeRange = between(30, 50);
/// CLK high with a stall in it, which breaks the upper limit whatever the keyboard does.
pub const STALLED_HIGH_PHASE: TimeRange = at_least(micros(30));
/// t1: from a change of DATA to the falling edge.
pub const DATA_SETUP: TimeRange = between(5, 25);
/// t2: from the rising edge to a change of DATA.
pub const DATA_HOLD: TimeRange = at_least(micros(5));
/// t6: from the rising edge to the keyboard's sample of DATA, when it receives.
pub const DATA_SAMPLE: TimeRange = between(5, 25);
/// The idle time before a byte. It must exceed t5, the 50 µs that a host may take to inhibit.
pub const BYTE_GAP: TimeRange = at_least(Duration::from_nanos(50_001));

/// The time between two reads of CLK while sending, to notice an inhibit. From the chips'
/// datasheets.
pub const READ_BACK: TimeRange = at_most(micros(60));
/// The time between two reads of the idle lines. From the EM83049's datasheet; the other three
/// allow 10 ms.
pub const IDLE_CHECK: TimeRange = at_most(millis(5));
/// The idle time before the second ID byte. From the chips' datasheets.
pub const ID_GAP: TimeRange = at_most(micros(500));
/// The time from a command to its reply. From the chips' datasheets; only the HT82K628A's allows 25
/// ms.
pub const REPLY: TimeRange = at_most(millis(20));

/// The time from a request to send to the first falling edge. Our own choice: Linux's `ps2-gpio`
/// ignores an edge in the first 59 µs.
pub const AFTER_REQUEST: TimeRange = at_least(micros(80));
/// CLK low on an XT. Our own choice: a margin around the usual 30 µs.
pub const XT_LOW: TimeRange = between(24, 50);
/// CLK high on an XT. Our own choice: a margin around the usual 65 µs.
pub const XT_HIGH: TimeRange = between(50, 100);
/// t1 on an XT. Our own choice: the same minimum, but the high phase is too long for t1's maximum.
pub const XT_DATA_SETUP: TimeRange = at_least(micros(5));
/// `READ_BACK` is not checked if a line access takes longer than this. Only one read then fits
/// into a high phase, so no keyboard could meet it.
pub const MAX_COST_FOR_READ_BACK: Duration = micros(6);

/// CLK high, in a frame that a stall has made late already. Our own choice: the keyboard may take the
/// time to release DATA, look for a request to send, and set DATA again.
pub fn high_phase_after_stall(costs: AccessCosts) -> TimeRange {
    *CLOCK_PHASE.start()
        ..=*CLOCK_PHASE.end() + micros(17) + costs.read + (costs.write + costs.clock) * 2
}

/// t1 in a frame that a stall has made late, where a look for a request to send may follow the
/// change of DATA.
pub fn data_setup_after_stall(costs: AccessCosts) -> TimeRange {
    *DATA_SETUP.start()..=*DATA_SETUP.end() + costs.read.max(costs.clock)
}

const fn between(min_us: u64, max_us: u64) -> TimeRange {
    micros(min_us)..=micros(max_us)
}

const fn at_least(time: Duration) -> TimeRange {
    time..=Duration::MAX
}

const fn at_most(time: Duration) -> TimeRange {
    Duration::ZERO..=time
}

/// One mistake usually repeats at every edge, so only the first few are kept.
const MAX_VIOLATIONS: usize = 16;

/// An instant, with the total length of all stalls before it.
#[derive(Clone, Copy)]
pub struct Timestamp {
    pub at: Instant,
    pub stalled: Duration,
}

/// Whether an interval keeps its limits. Time lost to a stall does not count against the maximum,
/// because the keyboard cannot help it.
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
