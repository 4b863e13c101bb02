//! What the figures mean for a user, and what would improve them.

use ps2kbd_config::keyboard::WireConfig;
use ps2kbd_core::wire::MAX_PHASE;
use ps2kbd_core::words::impl_word;
use serde::Serialize;
use strum::{Display, IntoStaticStr, VariantArray};

use super::stats::{FrameStats, Implementation, Measurement};
use crate::linux::bus::BusPath;
use crate::linux::scheduling::has_one_core;
use crate::protocol::RealtimeStatus;

/// Our choice. With more failed frames than this, a PC's keyboard check at start-up may fail.
pub const MAX_FAILED_PERCENT: f64 = 1.0;
/// Our choice. It counts late and failed frames together.
const MAX_LATE_PERCENT_WHEN_GOOD: f64 = 2.0;

/// What to do if the calls of a high phase do not fit into T4.
pub fn slow_access_advice(realtime: &RealtimeStatus) -> Option<&'static str> {
    (realtime.costs().shortest_high_phase() > MAX_PHASE).then_some(match realtime.gpio_path {
        Some(BusPath::CharacterDevice) => {
            "use the header's own pins, never an expander's. A Pi Zero also needs /dev/gpiomem, \
             which Raspberry Pi OS has, and `fast_path = true` in [gpio]"
        }
        _ => "give the daemon realtime priority, as the service does, or use a faster board",
    })
}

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
        let too_slow = slow_access_advice(realtime);
        let has_stalls = failed > 0.0 || late_or_failed > MAX_LATE_PERCENT_WHEN_GOOD;
        let (grade, summary) = if failed > MAX_FAILED_PERCENT || too_slow.is_some() {
            (
                TimingGrade::Poor,
                "This machine does not keep the timing. Expect beeps, and now and then a failed keyboard check.",
            )
        } else if realtime.gpio_path.is_none() {
            (
                TimingGrade::Usable,
                "That is only the scheduler: GPIO was not timed, and may be too slow. To time it, name two spare lines, as in --lines 20,21.",
            )
        } else if has_stalls {
            (
                TimingGrade::Usable,
                "Some frames are late or have to be sent again. No key is lost for that without a report.",
            )
        } else {
            (TimingGrade::Good, "This machine keeps the timing, idle and under load.")
        };

        let mut advice = realtime.warnings.clone();
        advice.extend(too_slow.map(|advice| format!("a line access takes too long; {advice}")));
        if has_stalls && too_slow.is_none() {
            let with_other_tick =
                worst(Implementation::OtherTickSetting, FrameStats::late_or_failed);
            if !wire.avoid_tick && with_other_tick < late_or_failed {
                advice.push("set wire.avoid_tick = true: it gave cleaner frames here".into());
            }
            if !realtime.cpu_isolated && !has_one_core() {
                advice.push(
                    "keep a core free for the wire; on a Pi, `ps2kbd doctor` gives the line to add"
                        .into(),
                );
            }
            advice.push("stop other work on this machine, or try a PREEMPT_RT kernel".into());
        }
        Self { grade, summary, advice }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judge(late: u64, abandoned: u64, realtime: &RealtimeStatus) -> TimingVerdict {
        let stats = FrameStats { frames: 1000, late, abandoned, ..FrameStats::default() };
        let measurements =
            [Measurement { implementation: Implementation::Ps2kbd, under_load: true, stats }];
        let wire = WireConfig { avoid_tick: false, ..WireConfig::default() };
        TimingVerdict::of(&wire, realtime, &measurements)
    }

    fn verdict(late: u64, abandoned: u64, write_cost_ns: u64) -> TimingVerdict {
        let gpio_path = Some(BusPath::CharacterDevice);
        judge(late, abandoned, &RealtimeStatus { write_cost_ns, gpio_path, ..Default::default() })
    }

    #[test]
    fn the_grade_follows_the_frames_and_the_access_cost() {
        assert_eq!(verdict(20, 0, 25_000).grade, TimingGrade::Good);
        assert_eq!(verdict(21, 0, 1000).grade, TimingGrade::Usable);
        assert_eq!(verdict(0, 1, 1000).grade, TimingGrade::Usable);
        assert_eq!(verdict(0, 11, 1000).grade, TimingGrade::Poor);
        assert_eq!(verdict(0, 0, 25_001).grade, TimingGrade::Poor);
    }

    #[test]
    fn lines_in_memory_can_fail_a_machine_but_not_call_it_good() {
        let grade = |late, abandoned| judge(late, abandoned, &RealtimeStatus::default()).grade;
        assert_eq!([grade(0, 0), grade(100, 1)], [TimingGrade::Usable; 2]);
        assert_eq!(grade(0, 11), TimingGrade::Poor);
    }

    #[test]
    fn advice_comes_only_with_a_reason() {
        assert!(verdict(0, 0, 1000).advice.is_empty());
        assert!(verdict(100, 0, 1000).advice[0].contains("avoid_tick"));
    }
}
