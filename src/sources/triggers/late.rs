//! Triggers that run once, when the Pi has booted after the PC.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ps2kbd_config::trigger::{Trigger, TriggerEvent, TriggerSettings};
use ps2kbd_core::engine::{HostState, Notice, Snapshot};
use ps2kbd_core::time::{Duration, Instant};
use tokio::sync::{broadcast, watch};
use tracing::{info, warn};

use super::script::{POLL_INTERVAL, actor, run_script};
use crate::daemon::Services;
use crate::daemon::log::Event;
use crate::linux::{boot, clock};
use crate::support::sync::off_loop;

/// `marker` is a file that tells later daemons of this boot that the chance has been used.
///
/// The function subscribes at once, so that no notice is missed before the task first runs.
pub fn run(
    services: Services,
    settings: watch::Receiver<TriggerSettings>,
    marker: PathBuf,
) -> impl Future<Output = ()> {
    let notices = services.keyboard.notices();
    let has_chance =
        !late_triggers(&settings).is_empty() && clock::now() < Instant::ZERO + BOOT_WINDOW;
    async move {
        if !has_chance || !off_loop(move || is_first_in_this_boot(&marker)).await {
            return;
        }
        let result = wait_until_late(&services, notices).await;
        for trigger in late_triggers(&settings) {
            match result {
                Ok(()) => drop(run_script(&trigger, &services.jobs).await),
                Err(reason) => {
                    let (by, name) = (actor(&trigger).span(), &trigger.name);
                    info!(parent: &by, event = %Event::TriggerSkipped, "{name} did not run: {reason}");
                }
            }
        }
    }
}

fn late_triggers(settings: &watch::Receiver<TriggerSettings>) -> Vec<Arc<Trigger>> {
    settings.borrow().list.iter().filter(|it| it.on == TriggerEvent::Late).cloned().collect()
}

fn is_first_in_this_boot(marker: &Path) -> bool {
    let id = boot::id();
    if std::fs::read(marker).is_ok_and(|stored| stored == id) {
        return false;
    }
    let path = marker.display();
    let warn = |error: &_| warn!("cannot write {path}, so no late trigger runs: {error}");
    std::fs::write(marker, id).inspect_err(warn).is_ok()
}

async fn wait_until_late(
    services: &Services,
    mut notices: broadcast::Receiver<Notice>,
) -> Result<(), NotLate> {
    let (mut detector, mut ticks) = (LateDetector::default(), tokio::time::interval(POLL_INTERVAL));
    // Until an engine has run, the snapshot says nothing about the lines.
    let _ = services.keyboard.snapshots().wait_for(|it| it.scan_code_set != 0).await;
    loop {
        tokio::select! {
            biased;
            Ok(notice) = notices.recv() => LateDetector::notice(notice)?,
            _ = ticks.tick() => if detector.poll(&services.keyboard.snapshot(), clock::now())? {
                return Ok(());
            }
        }
    }
}

/// The Pi has "just booted" for this long. Our choice: a Zero needs about a third of it.
pub const BOOT_WINDOW: Duration = Duration::from_secs(180);
/// Our choice. A PC that is about to check its keyboard gets this long to show it.
const READY_TIME: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NotLate {
    #[error("the PC was off")]
    PcWasOff,
    #[error("the PC has reset the keyboard, so it has found it")]
    PcFoundKeyboard,
    #[error("the PC took no keys in the Pi's first {} s", BOOT_WINDOW.as_secs())]
    TimeIsUp,
}

/// Tells whether the PC was on before the Pi, and so has found no keyboard. In doubt, it was not.
#[derive(Default)]
pub struct LateDetector {
    ready_since: Option<Instant>,
}

impl LateDetector {
    pub fn notice(notice: Notice) -> Result<(), NotLate> {
        match notice {
            Notice::HostReset => Err(NotLate::PcFoundKeyboard),
            Notice::HostPower(false) => Err(NotLate::PcWasOff),
            _ => Ok(()),
        }
    }

    /// True once the Pi is known to be late. `uptime` counts from the Pi's boot.
    pub fn poll(&mut self, keyboard: &Snapshot, uptime: Instant) -> Result<bool, NotLate> {
        // A PC that is on and busy holds only CLK low.
        if keyboard.host == HostState::Off || !(keyboard.levels.clock || keyboard.levels.data) {
            return Err(NotLate::PcWasOff);
        }
        if uptime - Instant::ZERO > BOOT_WINDOW {
            return Err(NotLate::TimeIsUp);
        }
        let is_ready = keyboard.host == HostState::Ready;
        self.ready_since = is_ready.then(|| self.ready_since.unwrap_or(uptime));
        Ok(self.ready_since.is_some_and(|since| uptime - since >= READY_TIME))
    }
}

#[cfg(test)]
mod tests {
    use ps2kbd_config::Config;
    use ps2kbd_core::time::millis;
    use ps2kbd_sim::{DEFAULT_COSTS, Firmware, Host, Simulation};

    use super::*;

    /// Returns the second at which the trigger fires. `act` is called at the start of each second.
    fn fires_at(act: impl Fn(&mut Simulation, u64)) -> Result<u64, NotLate> {
        let mut pc = Simulation::new(&Config::default(), Host::I8042, DEFAULT_COSTS);
        let mut detector = LateDetector::default();
        for second in 0.. {
            act(&mut pc, second);
            pc.wait(millis(1000));
            pc.link.notices.drain(..).try_for_each(LateDetector::notice)?;
            if detector.poll(&pc.snapshot(), pc.now())? {
                return Ok(second);
            }
        }
        unreachable!("the detector gives up after its window")
    }

    #[test]
    fn a_pc_that_is_on_and_silent_was_first() {
        assert_eq!(fires_at(|_, _| {}), Ok(5));
        assert_eq!(fires_at(|pc, _| pc.set_power(true)), Ok(5));
    }

    #[test]
    fn a_busy_pc_is_waited_for_but_not_for_ever() {
        assert_eq!(fires_at(|pc, second| pc.inhibit((3..40).contains(&second))), Ok(45));
        assert_eq!(fires_at(|pc, _| pc.inhibit(true)), Err(NotLate::TimeIsUp));
    }

    #[test]
    fn a_pc_that_comes_on_later_gets_no_key() {
        assert_eq!(fires_at(|pc, second| pc.set_power(second > 2)), Err(NotLate::PcWasOff));
        let without_sense = fires_at(|pc, second| {
            pc.inhibit(second < 2);
            pc.hold_data(second < 2);
        });
        assert_eq!(without_sense, Err(NotLate::PcWasOff));
    }

    #[test]
    fn a_pc_that_finds_the_keyboard_gets_no_key() {
        let result = fires_at(|pc, second| {
            if second == 3 {
                pc.boot(Firmware::Seabios).unwrap();
            }
        });
        assert_eq!(result, Err(NotLate::PcFoundKeyboard));
    }
}
