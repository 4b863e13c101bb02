//! Whether this machine keeps the wire's timing.

use super::Finding;
use crate::linux::realtime::Realtime;

/// A Pi Zero takes about 15 µs. Much more, and two accesses no longer fit a clock phase.
const SLOWEST_ACCESS_NS: u64 = 25_000;
/// Hosts take a late phase, but not a frame that is given up.
const MOST_LATE_PERCENT: u64 = 30;
const ADVICE: &str = "stop other heavy programs, or give the wire a CPU of its own \
                      (isolcpus=3 in cmdline.txt), and compare with `ps2kbd bench`";

#[derive(Clone, Copy, Debug)]
pub struct Frames {
    pub all: u64,
    /// With a clock phase over the limit.
    pub late: u64,
    /// Given up, or stalled so that nobody knows whether they arrived.
    pub broken: u64,
}

pub fn judge_frames(Frames { all, late, broken }: Frames) -> Finding {
    let fact = format!("of {all} frames, {late} were late and {broken} broken by a stall");
    if broken > 0 || late * 100 > all * MOST_LATE_PERCENT {
        Finding::warning("timing", format!("{fact}; {ADVICE}"))
    } else {
        Finding::good("timing", fact)
    }
}

pub fn judge_access(cost_ns: u64) -> Finding {
    let fact = format!("a GPIO access takes {:.1} µs", cost_ns as f64 / 1000.0);
    if cost_ns <= SLOWEST_ACCESS_NS {
        return Finding::good("timing", fact);
    }
    let advice = "put CLK and DATA on the board's own pins, never on an expander";
    Finding::fault("timing", format!("{fact}, too long for a clock phase; {advice}"))
}

pub fn judge_realtime(realtime: &Realtime) -> Vec<Finding> {
    let warnings = realtime.warnings.iter().map(|warning| Finding::warning("realtime", warning));
    let granted = realtime.priority.filter(|_| realtime.memory_locked).map(|priority| {
        Finding::good("realtime", format!("priority {priority}, with locked memory"))
    });
    granted.into_iter().chain(warnings).collect()
}

#[cfg(test)]
mod tests {
    use super::super::Severity::{Fault, Good, Warning};
    use super::*;

    #[test]
    fn a_few_late_frames_are_normal_and_a_broken_one_is_not() {
        let severity = |all, late, broken| judge_frames(Frames { all, late, broken }).severity;
        assert_eq!(severity(0, 0, 0), Good);
        assert_eq!(severity(100, 30, 0), Good);
        assert_eq!(severity(100, 31, 0), Warning);
        assert_eq!(severity(100, 1, 1), Warning);
    }

    #[test]
    fn a_pi_zero_is_fast_enough_and_an_expander_is_not() {
        assert_eq!(judge_access(15_000).severity, Good);
        assert_eq!(judge_access(100_000).severity, Fault);
    }
}
