//! Whether this machine keeps the wire's timing.

use super::Finding;
use crate::protocol::RealtimeStatus;
use crate::tools::bench::{DEAREST_ACCESS_NS, MAX_ABANDONED_PERCENT, Tally};

/// Hosts take a late phase, so only frames that had to be given up count against the machine.
pub fn judge_frames(tally: &Tally) -> Finding {
    let (Tally { frames, late, .. }, broken) = (tally, tally.abandoned + tally.undecidable);
    let fact = format!("frames: {frames}, late: {late}, broken by a stall: {broken}");
    if tally.percent(broken) <= MAX_ABANDONED_PERCENT {
        return Finding::good("timing", fact);
    }
    let advice = "stop other heavy programs, or stop the daemon and ask `ps2kbd bench` what helps";
    Finding::warning("timing", format!("{fact}; {advice}"))
}

pub fn judge_access(cost_ns: u64) -> Finding {
    let fact = format!("a GPIO access takes {:.1} µs", cost_ns as f64 / 1000.0);
    if cost_ns <= DEAREST_ACCESS_NS {
        return Finding::good("timing", fact);
    }
    let advice = "put CLK and DATA on the board's own pins, never on an expander";
    Finding::warning("timing", format!("{fact}, too long for a clock phase; {advice}"))
}

pub fn judge_realtime(realtime: &RealtimeStatus) -> Vec<Finding> {
    let warnings = realtime.warnings.iter().map(|warning| Finding::warning("realtime", warning));
    let granted = realtime.priority.filter(|_| realtime.memory_locked).map(|priority| {
        Finding::good("realtime", format!("priority {priority}, with locked memory"))
    });
    granted.into_iter().chain(warnings).collect()
}

#[cfg(test)]
mod tests {
    use super::super::Severity::{Good, Warning};
    use super::*;

    #[test]
    fn late_frames_are_normal_and_many_broken_ones_are_not() {
        let severity = |frames, late, abandoned| {
            judge_frames(&Tally { frames, late, abandoned, ..Tally::default() }).severity
        };
        assert_eq!(severity(0, 0, 0), Good);
        assert_eq!(severity(1000, 300, 10), Good);
        assert_eq!(severity(1000, 0, 11), Warning);
    }

    #[test]
    fn a_pi_zero_is_fast_enough_and_an_expander_is_not() {
        assert_eq!(judge_access(15_000).severity, Good);
        assert_eq!(judge_access(100_000).severity, Warning);
    }
}
