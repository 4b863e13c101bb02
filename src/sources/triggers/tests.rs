//! Which events of a PC's life start a trigger.

use ps2kbd_config::Config;
use ps2kbd_core::engine::{HostState, Notice};
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_sim::{DEFAULT_COSTS, Firmware, Host, Simulation};

use super::start_detector::{StartDetector, StartStage, StartStreak};
use crate::daemon::{Part, Policy};
use crate::sources::registration::SourcePart;

const BOOT_TIME: Duration = Duration::from_secs(60);
const START: [StartStage; 2] = [StartStage::Began, StartStage::Ready];

fn at(seconds: u64) -> Instant {
    Instant::ZERO + Duration::from_secs(seconds)
}

/// The detector, fed by the real engine and the simulated PC. Both are launched at time 0.
struct WatchedPc {
    simulation: Simulation,
    starts: StartDetector,
}

impl WatchedPc {
    fn launch(config: &str, host: Host) -> Self {
        let config = Config::parse(config).unwrap();
        let simulation = Simulation::new(&config, host, DEFAULT_COSTS);
        Self { simulation, starts: StartDetector::new(BOOT_TIME, Instant::ZERO) }
    }

    fn wait(&mut self, time: Duration) -> Vec<StartStage> {
        let (until, mut stages) = (self.simulation.now() + time, Vec::new());
        while self.simulation.now() < until {
            self.simulation.wait(millis(250));
            let now = self.simulation.now();
            let notices = self.simulation.link.notices.drain(..);
            stages.extend(notices.filter_map(|notice| self.starts.notice(notice, now)));
            stages.extend(self.starts.poll(self.simulation.snapshot().host, now));
        }
        stages
    }

    fn boot(&mut self, firmware: Firmware) -> Vec<StartStage> {
        self.simulation.boot(firmware).unwrap();
        self.wait(millis(5000))
    }
}

#[test]
fn each_firmware_starts_a_trigger_once_and_no_operating_system_does() {
    use Firmware::*;
    let mut pc = WatchedPc::launch("", Host::I8042);
    for (firmware, system) in
        [(IbmAt, Freebsd), (Seabios, LinuxReset), (Coreboot, Linux), (Edk2, Freebsd)]
    {
        assert_eq!(pc.wait(BOOT_TIME), []);
        assert_eq!(pc.boot(firmware), START, "{firmware}");
        assert_eq!(pc.boot(system), [], "{system}");
    }
}

#[test]
fn the_two_resets_of_an_xt_are_one_start() {
    let mut pc = WatchedPc::launch("keyboard.mode = 'xt'", Host::Xt);
    assert_eq!(pc.wait(BOOT_TIME), []);
    assert_eq!(pc.boot(Firmware::IbmXt), START);
}

#[test]
fn a_daemon_that_is_launched_during_a_boot_starts_no_trigger() {
    let mut pc = WatchedPc::launch("", Host::I8042);
    assert_eq!(pc.wait(millis(20_000)), []);
    assert_eq!(pc.boot(Firmware::Freebsd), []);
}

#[test]
fn a_pc_that_was_off_at_the_launch_starts_a_trigger_at_once() {
    let mut pc = WatchedPc::launch("", Host::I8042);
    pc.simulation.inhibit(true);
    assert_eq!(pc.wait(millis(10_000)), []);
    assert_eq!(pc.boot(Firmware::Seabios), START);
}

#[test]
fn power_sense_sees_every_start_and_waits_for_the_firmware() {
    use Notice::*;
    let mut starts = StartDetector::new(BOOT_TIME, at(0));
    assert_eq!(starts.notice(HostPower(true), at(0)), None);
    for second in [10, 20] {
        let events = [
            HostPower(false),
            HostPower(true),
            HostSettled,
            HostReset,
            HostSettled,
            HostReset,
            HostSettled,
        ];
        let stages = events.map(|notice| starts.notice(notice, at(second)));
        assert_eq!(
            stages,
            [None, Some(StartStage::Began), None, None, Some(StartStage::Ready), None, None]
        );
    }
    starts.notice(HostPower(false), at(100));
    starts.notice(HostPower(true), at(100));
    let without_reset = [129, 130, 131].map(|second| starts.poll(HostState::Ready, at(second)));
    assert_eq!(without_reset, [None, Some(StartStage::Ready), None]);
}

#[test]
fn a_reset_soon_after_a_long_trigger_is_no_start() {
    let mut starts = StartDetector::new(BOOT_TIME, at(0));
    starts.still_booting(at(1000));
    assert_eq!(starts.notice(Notice::HostReset, at(1010)), None);
}

#[test]
fn ctrl_alt_del_makes_the_next_reset_a_start_if_that_comes_soon() {
    for (second, stage) in [(20, Some(StartStage::Began)), (30, None)] {
        let mut starts = StartDetector::new(BOOT_TIME, at(0));
        starts.notice(Notice::RebootKeys, at(10));
        assert_eq!(starts.notice(Notice::HostReset, at(second)), stage);
        assert_eq!(starts.notice(Notice::HostReset, at(second + 1)), None);
    }
}

#[test]
fn a_streak_of_starts_ends_after_a_quiet_hour() {
    let mut streak = StartStreak::default();
    assert_eq!([0, 3000, 6000, 9600].map(|second| streak.extend(at(second))), [1, 2, 3, 1]);
}

#[test]
fn a_faulty_trigger_is_refused_with_its_line() {
    for (table, line, cause) in [
        ("on = 'start'\nscript = 'a<entr>'", 3, "did you mean <enter>?"),
        ("on = 'start'\nscript = '→'", 3, "not in the layout"),
        ("on = 'start'", 2, "needs either script or file"),
        ("on = 'boot'\nscript = 'a'", 2, "write \"start\", \"late\", or a hot key"),
        ("on = 'ctrl+alt'\nscript = 'a'", 2, "no modifier"),
        ("on = 'start'\nfile = 'login.txt'", 3, "must begin with /"),
        ("on = 'start'\nscript = 'a'\nmost_runs = 0", 4, "not between 1 and"),
        (
            "on = 'alt+f9'\nscript = 'a'\n[[trigger]]\non = 'F9+Alt'\nscript = 'b'",
            5,
            "an earlier trigger",
        ),
        ("on = 'start'\nscript = 'a'\n[lockout]\nline = 5", 5, "already used by gpio.clock"),
    ] {
        let error = Config::parse(&format!("[[trigger]]\n{table}")).unwrap_err();
        assert!(error.line == Some(line) && error.message.contains(cause), "{error:?}");
    }
}

#[tokio::test]
async fn a_hot_key_stops_its_script_after_a_reload_too() {
    let mut daemon = crate::daemon::tests::TestDaemon::new();
    let config = Config::parse("[[trigger]]\non = 'F9'\nscript = '<wait1h>'").unwrap();
    let mut triggers = super::Triggers::new(daemon.services.clone());
    let keyboard = daemon.services.router.source("keyboard", Policy::LOCAL);
    for expected in ["job1", "cancelled1"] {
        triggers.commit(config.clone().into()).await;
        keyboard.press(ps2kbd_core::key::Key::F9).await.unwrap();
        let mut commands = String::new();
        for _ in 0..60_000 {
            commands = daemon.commands();
            if !commands.is_empty() {
                break;
            }
            tokio::time::sleep(millis(1)).await;
        }
        assert_eq!(commands, expected);
    }
}
