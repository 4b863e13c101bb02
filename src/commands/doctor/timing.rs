//! Whether this machine keeps the wire's timing.

use crate::commands::bench::stats::FrameStats;
use crate::commands::bench::verdict::{MAX_FAILED_PERCENT, slow_access_advice};
use crate::findings::Finding;
use crate::protocol::RealtimeStatus;
use crate::support::text::Explanation;

/// Hosts accept a late clock phase, so only failed frames lead to a warning.
pub fn check_frames(stats: &FrameStats) -> Finding {
    let (FrameStats { frames, late, .. }, failed) = (stats, stats.failed());
    let summary = format!("frames: {frames}, late: {late}, broken by a stall: {failed}");
    if stats.percent(failed) <= MAX_FAILED_PERCENT {
        return Finding::good("timing", summary);
    }
    let advice = "stop other heavy programs, or stop the daemon and ask `ps2kbd bench` what helps";
    Finding::warning("timing", (summary, advice))
}

pub fn check_access_costs(realtime: &RealtimeStatus) -> Finding {
    let summary = realtime.describe_access();
    let Some(advice) = slow_access_advice(realtime) else {
        return Finding::good("timing", summary);
    };
    let phase = realtime.costs().shortest_high_phase().as_micros();
    let reason = realtime.no_fast_path.iter().map(|it| format!(" (no fast path: {it})"));
    let reason: String = reason.collect();
    let cause = format!("{summary}, so a clock phase takes {phase} µs of the allowed 50{reason}");
    Finding::warning("timing", (cause, advice))
}

pub fn check_realtime(realtime: &RealtimeStatus) -> Vec<Finding> {
    let warnings = realtime
        .warnings
        .iter()
        .map(|warning| Finding::warning("realtime", Explanation::without_advice(warning)));
    let granted = realtime.priority.filter(|_| realtime.memory_locked).map(|priority| {
        Finding::good("realtime", format!("priority {priority}, with locked memory"))
    });
    granted.into_iter().chain(warnings).collect()
}

#[cfg(test)]
mod tests {
    use ps2kbd_sim::{Board, GpioPath, PiModel};

    use super::*;
    use crate::findings::Severity::{Good, Warning};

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
    fn only_a_zero_on_the_character_device_is_too_slow() {
        for board in Board::all() {
            let mut realtime = RealtimeStatus::default();
            realtime.set_costs(board.costs());
            let too_slow = (board.model, board.path) == (PiModel::Zero, GpioPath::Plain);
            assert_eq!(check_access_costs(&realtime).severity == Warning, too_slow, "{board}");
        }
    }
}
