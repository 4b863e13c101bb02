//! What the figures mean for a user, and what would improve them.

use ps2kbd_config::keyboard::WireConfig;
use ps2kbd_core::words::impl_word;
use serde::Serialize;
use strum::{Display, IntoStaticStr, VariantArray};

use super::{Contender, Row, Tally};
use crate::protocol::RealtimeStatus;

/// Above this share of abandoned frames, a PC's keyboard check at start-up is at real risk.
pub const MAX_ABANDONED_PERCENT: f64 = 1.0;
const MAX_LATE_PERCENT_WHEN_GOOD: f64 = 2.0;

/// Three accesses must fit a high phase of 50 µs.
pub const DEAREST_ACCESS_NS: u64 = 16_500;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Grade {
    Good,
    Usable,
    Poor,
}

impl_word!(Grade);

#[derive(Debug, Serialize)]
pub struct Verdict {
    pub grade: Grade,
    pub summary: &'static str,
    pub advice: Vec<String>,
}

impl Verdict {
    pub fn of(wire: &WireConfig, realtime: &RealtimeStatus, rows: &[Row]) -> Self {
        let worst = |contender, frames: fn(&Tally) -> u64| {
            let rows = rows.iter().filter(|row| row.contender == contender);
            rows.map(|row| row.tally.percent(frames(&row.tally))).fold(0.0, f64::max)
        };
        let given_up = worst(Contender::Ps2kbd, |tally| tally.abandoned + tally.undecidable);
        let spoilt = worst(Contender::Ps2kbd, Tally::spoilt);
        let too_slow = realtime.access_cost_ns > DEAREST_ACCESS_NS;
        let (grade, summary) = if given_up > MAX_ABANDONED_PERCENT || too_slow {
            (
                Grade::Poor,
                "This machine does not keep the timing. Expect beeps, and now and then a failed keyboard check.",
            )
        } else if given_up > 0.0 || spoilt > MAX_LATE_PERCENT_WHEN_GOOD {
            (
                Grade::Usable,
                "Some frames are late or have to be sent again. No key is lost for that without a report.",
            )
        } else {
            (Grade::Good, "This machine keeps the timing, idle and under load.")
        };

        let mut advice = realtime.warnings.clone();
        if too_slow {
            advice.push(
                "a line access takes too long; use the header's own pins, not an expander's".into(),
            );
        }
        if grade != Grade::Good {
            if !wire.avoid_tick && worst(Contender::OtherTickSetting, Tally::spoilt) < spoilt {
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

    fn verdict(late: u64, abandoned: u64, access_cost_ns: u64) -> Verdict {
        let tally = Tally { frames: 1000, late, abandoned, ..Tally::default() };
        let rows = [Row { contender: Contender::Ps2kbd, under_load: true, tally }];
        let wire = WireConfig { avoid_tick: false, ..WireConfig::default() };
        Verdict::of(&wire, &RealtimeStatus { access_cost_ns, ..RealtimeStatus::default() }, &rows)
    }

    #[test]
    fn the_grade_follows_the_frames_and_the_access_cost() {
        assert_eq!(verdict(20, 0, 15_000).grade, Grade::Good);
        assert_eq!(verdict(21, 0, 1000).grade, Grade::Usable);
        assert_eq!(verdict(0, 1, 1000).grade, Grade::Usable);
        assert_eq!(verdict(0, 11, 1000).grade, Grade::Poor);
        assert_eq!(verdict(0, 0, 200_000).grade, Grade::Poor);
    }

    #[test]
    fn advice_comes_only_with_a_reason() {
        assert!(verdict(0, 0, 1000).advice.is_empty());
        assert!(verdict(100, 0, 1000).advice[0].contains("avoid_tick"));
    }
}
