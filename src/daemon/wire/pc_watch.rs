//! Tells the log when the PC stops taking keys, and when it is back.

use std::time::{Duration, Instant};

use ps2kbd_core::engine::{HostState, Snapshot};
use ps2kbd_core::wire::Levels;
use tracing::{info, warn};

use crate::daemon::log::Event;
use crate::protocol::PcCondition;

/// A state counts once it has lasted this long. A PC that works holds a line low for moments too.
const STEADY_TIME: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct PcWatch {
    logged: PcCondition,
    /// A condition that differs from the logged one, and when it began.
    change: Option<(PcCondition, Instant)>,
}

/// What the snapshot does not tell.
#[derive(Clone, Copy)]
pub struct PcContext {
    /// Without its GPIO lines, the daemon knows nothing of the PC.
    pub offline: bool,
    pub has_power_sense: bool,
    /// A keyboard that has failed it is disabled, and that is not the PC's doing.
    pub passes_self_test: bool,
}

impl PcWatch {
    /// Call this several times a second.
    pub fn log_change(&mut self, snapshot: &Snapshot, context: PcContext) {
        match self.poll(snapshot, context, Instant::now()) {
            Some(state @ PcCondition::Ready) => {
                info!(event = %Event::PcState, %state, "the PC is back: {}, and it takes keys", state.explain())
            }
            Some(state) => warn!(event = %Event::PcState, %state, "{}", state.explain()),
            None => {}
        }
    }

    /// The PC's new condition, once it has lasted.
    fn poll(
        &mut self,
        snapshot: &Snapshot,
        context: PcContext,
        now: Instant,
    ) -> Option<PcCondition> {
        let Some(seen) = observe(snapshot, context).filter(|&seen| seen != self.logged) else {
            self.change = None;
            return None;
        };
        let since = self.change.filter(|&(earlier, _)| earlier == seen).map_or(now, |it| it.1);
        self.change = Some((seen, since));
        // The power sense does not flicker, and a short power cut matters.
        if now - since < STEADY_TIME && seen != PcCondition::OffByPowerSense {
            return None;
        }
        self.logged = seen;
        Some(seen)
    }
}

/// The PC's condition, or None if there is no telling yet.
fn observe(snapshot: &Snapshot, context: PcContext) -> Option<PcCondition> {
    let Snapshot { host, levels, .. } = *snapshot;
    match host {
        _ if context.offline => None,
        HostState::Starting => None,
        HostState::Ready => Some(PcCondition::Ready),
        HostState::Off => Some(PcCondition::OffByPowerSense),
        HostState::Disabled => context.passes_self_test.then_some(PcCondition::Disabled),
        HostState::Inhibiting | HostState::DataStuck => {
            let levels = Levels { data: levels.data && host != HostState::DataStuck, ..levels };
            let condition = PcCondition::of_lines(levels, context.has_power_sense.then_some(true));
            Some(condition).filter(|&it| it != PcCondition::Ready)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: PcContext =
        PcContext { offline: false, has_power_sense: false, passes_self_test: true };

    /// Each word is a state that lasts 250 ms, with the lines that are low after a colon. Returns
    /// the states that were logged.
    fn logged(context: PcContext, samples: &str) -> String {
        let (mut watch, start) = (PcWatch::default(), Instant::now());
        let poll = |(index, sample): (u32, &str)| {
            let (host, low) = sample.split_once(':').unwrap_or((sample, ""));
            let levels = Levels { clock: !low.contains('c'), data: !low.contains('d') };
            let snapshot = Snapshot { host: host.parse().unwrap(), levels, ..Snapshot::default() };
            let now = start + Duration::from_millis(250) * index;
            watch.poll(&snapshot, context, now).map(|state| state.to_string())
        };
        Vec::from_iter((0..).zip(samples.split_whitespace()).filter_map(poll)).join(" ")
    }

    fn lasting(samples: &str) -> String {
        samples.split(' ').map(|sample| format!("{sample} ").repeat(9)).collect()
    }

    #[test]
    fn each_lasting_state_gets_one_line() {
        let night =
            "starting ready inhibiting:cd starting ready inhibiting:c disabled data-stuck ready";
        assert_eq!(logged(PLAIN, &lasting(night)), "off ready clock-low disabled data-low ready");
    }

    #[test]
    fn a_moment_gets_no_line_unless_the_power_sense_reports_it() {
        let busy = "inhibiting:c inhibiting:c inhibiting:c disabled disabled ready ".repeat(5);
        assert_eq!(logged(PLAIN, &busy), "");
        let sensing = PcContext { has_power_sense: true, ..PLAIN };
        let cut = format!("ready off:cd {}", lasting("ready inhibiting:cd"));
        assert_eq!(logged(sensing, &cut), "off ready lines-low");
    }

    #[test]
    fn the_pc_is_not_blamed_for_the_daemons_own_faults() {
        assert_eq!(logged(PcContext { offline: true, ..PLAIN }, &lasting("inhibiting:cd")), "");
        let failed = PcContext { passes_self_test: false, ..PLAIN };
        assert_eq!(logged(failed, &lasting("disabled")), "");
    }
}
