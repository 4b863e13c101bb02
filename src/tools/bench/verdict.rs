//! What the figures mean for a user, and what would improve them.

use ps2kbd_config::keyboard::WireConfig;
use ps2kbd_core::words::impl_word;
use serde::Serialize;
use strum::{Display, IntoStaticStr, VariantArray};

use super::measurement::{Implementation, Measurement};
use super::stats::FrameStats;
use crate::protocol::RealtimeStatus;

/// Our choice. With more failed frames than this, a PC's keyboard check at start-up may fail.
pub const MAX_FAILED_PERCENT: f64 = 1.0;
/// Our choice. It counts late and failed frames together.
const MAX_LATE_PERCENT_WHEN_GOOD: f64 = 2.0;

/// A high phase of the clock needs three GPIO accesses, and T4 limits it to 50 µs.
pub const MAX_ACCESS_COST_NS: u64 = 16_500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum TimingGrade {
    Good,
    Usable,
    Poor,
}

impl_word!(TimingGrade);

#[derive(Debug, Serialize)]
pub struct TimingVerdict {
    pub grade: TimingGrade,
    pub summary: &'static str,
    pub advice: Vec<String>,
}

impl TimingVerdict {
    pub fn of(wire: &WireConfig, realtime: &RealtimeStatus, measurements: &[Measurement]) -> Self {
        let worst = |implementation, frames: fn(&FrameStats) -> u64| {
            let own = measurements.iter().filter(|it| it.implementation == implementation);
            own.map(|it| it.stats.percent(frames(&it.stats))).fold(0.0, f64::max)
        };
        let failed = worst(Implementation::Ps2kbd, FrameStats::failed);
        let late_or_failed = worst(Implementation::Ps2kbd, FrameStats::late_or_failed);
        let too_slow = realtime.access_cost_ns > MAX_ACCESS_COST_NS;
        let (grade, summary) = if failed > MAX_FAILED_PERCENT || too_slow {
            (
                TimingGrade::Poor,
                "This machine does not keep the timing. Expect beeps, and now and then a failed keyboard check.",
            )
        } else if failed > 0.0 || late_or_failed > MAX_LATE_PERCENT_WHEN_GOOD {
            (
                TimingGrade::Usable,
                "Some frames are late or have to be sent again. No key is lost for that without a report.",
            )
        } else {
            (TimingGrade::Good, "This machine keeps the timing, idle and under load.")
        };

        let mut advice = realtime.warnings.clone();
        if too_slow {
            advice.push(
                "a line access takes too long; use the header's own pins, not an expander's".into(),
            );
        }
        if grade != TimingGrade::Good {
            let with_other_tick =
                worst(Implementation::OtherTickSetting, FrameStats::late_or_failed);
            if !wire.avoid_tick && with_other_tick < late_or_failed {
                advice.push("set wire.avoid_tick = true: it gave cleaner frames here".into());
            }
            if !realtime.cpu_isolated {
                advice.push("on a Pi with four cores, add isolcpus=3 to cmdline.txt; ps2kbd then takes that core".into());
            }
            advice.push("stop other work on this machine, or try a PREEMPT_RT kernel".into());
        }
        Self { grade, summary, advice }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(late: u64, abandoned: u64, access_cost_ns: u64) -> TimingVerdict {
        let stats = FrameStats { frames: 1000, late, abandoned, ..FrameStats::default() };
        let measurements =
            [Measurement { implementation: Implementation::Ps2kbd, under_load: true, stats }];
        let wire = WireConfig { avoid_tick: false, ..WireConfig::default() };
        TimingVerdict::of(
            &wire,
            &RealtimeStatus { access_cost_ns, ..RealtimeStatus::default() },
            &measurements,
        )
    }

    #[test]
    fn the_grade_follows_the_frames_and_the_access_cost() {
        assert_eq!(verdict(20, 0, 15_000).grade, TimingGrade::Good);
        assert_eq!(verdict(21, 0, 1000).grade, TimingGrade::Usable);
        assert_eq!(verdict(0, 1, 1000).grade, TimingGrade::Usable);
        assert_eq!(verdict(0, 11, 1000).grade, TimingGrade::Poor);
        assert_eq!(verdict(0, 0, 200_000).grade, TimingGrade::Poor);
    }

    #[test]
    fn advice_comes_only_with_a_reason() {
        assert!(verdict(0, 0, 1000).advice.is_empty());
        assert!(verdict(100, 0, 1000).advice[0].contains("avoid_tick"));
    }
}
