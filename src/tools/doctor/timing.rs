//! Whether this machine keeps the wire's timing.

use super::finding::Finding;
use crate::protocol::RealtimeStatus;
use crate::tools::bench::{FrameStats, MAX_ACCESS_COST_NS, MAX_FAILED_PERCENT};

/// Hosts accept a late clock phase, so only failed frames lead to a warning.
pub fn check_frames(stats: &FrameStats) -> Finding {
    let (FrameStats { frames, late, .. }, failed) = (stats, stats.failed());
    let summary = format!("frames: {frames}, late: {late}, broken by a stall: {failed}");
    if stats.percent(failed) <= MAX_FAILED_PERCENT {
        return Finding::good("timing", summary);
    }
    let advice = "stop other heavy programs, or stop the daemon and ask `ps2kbd bench` what helps";
    Finding::warning("timing", format!("{summary}; {advice}"))
}

pub fn check_access_cost(cost_ns: u64) -> Finding {
    let summary = format!("a GPIO access takes {:.1} µs", cost_ns as f64 / 1000.0);
    if cost_ns <= MAX_ACCESS_COST_NS {
        return Finding::good("timing", summary);
    }
    let advice = "put CLK and DATA on the board's own pins, never on an expander";
    Finding::warning("timing", format!("{summary}, too long for a clock phase; {advice}"))
}

pub fn check_realtime(realtime: &RealtimeStatus) -> Vec<Finding> {
    let warnings = realtime.warnings.iter().map(|warning| Finding::warning("realtime", warning));
    let granted = realtime.priority.filter(|_| realtime.memory_locked).map(|priority| {
        Finding::good("realtime", format!("priority {priority}, with locked memory"))
    });
    granted.into_iter().chain(warnings).collect()
}

#[cfg(test)]
mod tests {
    use super::super::finding::Severity::{Good, Warning};
    use super::*;

    #[test]
    fn late_frames_are_normal_and_many_failed_ones_are_not() {
        let severity = |frames, late, abandoned| {
            check_frames(&FrameStats { frames, late, abandoned, ..FrameStats::default() }).severity
        };
        assert_eq!(severity(0, 0, 0), Good);
        assert_eq!(severity(1000, 300, 10), Good);
        assert_eq!(severity(1000, 0, 11), Warning);
    }

    #[test]
    fn a_pi_zero_is_fast_enough_and_an_expander_is_not() {
        assert_eq!(check_access_cost(15_000).severity, Good);
        assert_eq!(check_access_cost(100_000).severity, Warning);
    }
}
