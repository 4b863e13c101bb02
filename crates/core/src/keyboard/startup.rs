//! Power-on, reset and the self test, and the host's set-up that follows them.

use super::KeyboardSettings;
use crate::profile::Behaviour;
use crate::time::{Duration, Instant, micros, millis};

/// The time from power-on to the self test. The EM83049 and G83-6000 datasheets allow 150 ms to 2
/// s.
const POWER_ON_DELAY: Duration = millis(150);

/// The datasheets start a reset once `FF` is acknowledged and both lines have been high this long.
/// A command in that time cancels the reset.
pub const RESET_DELAY: Duration = micros(500);

/// The time from the end of an XT reset to `AA`. Our choice, well inside the 0.5 s that the XT BIOS
/// waits.
const XT_RESULT_DELAY: Duration = millis(20);

/// No key is sent for this long after `AA`. IBM's BIOSes report a stuck key if a byte comes in the
/// next 100 ms (AT) or about 250 ms (XT).
const PAUSE_AFTER_RESULT: Duration = millis(300);

/// A host that has sent nothing for this long counts as having finished its set-up. Our choice: it
/// is longer than the 100 ms pauses that SeaBIOS and the AT BIOS make after `AA`.
const HOST_SETUP_TIMEOUT: Duration = millis(300);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum StartupStage {
    Off,
    PowerOnDelay {
        until: Instant,
    },
    /// `FF` has come, and the test has not begun.
    ResetRequested,
    /// An XT host holds CLK low, or has just released it.
    XtReset {
        until: Instant,
    },
    SelfTest {
        until: Instant,
    },
    /// The result waits for the bus. `then_pause` is false once the host has sent `F4`.
    SendingResult {
        passed: bool,
        then_pause: bool,
    },
    Pause {
        until: Instant,
    },
    Finished,
}

/// A step of the start-up that the rest of the keyboard must follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StartupStep {
    TestBegan,
    TestEnded { passed: bool },
}

/// The time from a reset or power-on until the host has sent its last command.
#[derive(Clone, Copy, Debug)]
struct HostSetup {
    /// The host has reset us or been switched on. Otherwise only the daemon has started, and the
    /// host may have been running for long.
    started_by_host: bool,
    last_activity: Instant,
}

pub struct Startup {
    behaviour: Behaviour,
    test_time: Duration,
    stage: StartupStage,
    host_setup: Option<HostSetup>,
    sources_available: bool,
    test_failed: bool,
}

impl Startup {
    /// A keyboard that powers on at `now`, because the daemon has started.
    pub fn new(settings: &KeyboardSettings, now: Instant) -> Self {
        Self {
            stage: StartupStage::PowerOnDelay { until: now + POWER_ON_DELAY },
            host_setup: Some(HostSetup { started_by_host: false, last_activity: now }),
            ..Self::finished(settings)
        }
    }

    /// A keyboard that an earlier daemon has taken through its self test.
    pub fn finished(settings: &KeyboardSettings) -> Self {
        Self {
            behaviour: settings.behaviour,
            test_time: settings.self_test,
            stage: StartupStage::Finished,
            host_setup: None,
            sources_available: true,
            test_failed: false,
        }
    }

    /// Moves on to the next stage if this one's time is over.
    pub fn poll(&mut self, now: Instant) -> Option<StartupStep> {
        if now < self.deadline() {
            return None;
        }
        match self.stage {
            StartupStage::PowerOnDelay { .. } => {
                self.begin_test(now);
                Some(StartupStep::TestBegan)
            }
            StartupStage::Pause { .. } => {
                self.stage = StartupStage::Finished;
                None
            }
            _ => {
                let (passed, then_pause) =
                    (self.sources_available, self.behaviour.pause_after_self_test);
                self.test_failed = !passed;
                self.stage = StartupStage::SendingResult { passed, then_pause };
                Some(StartupStep::TestEnded { passed })
            }
        }
    }

    /// Returns true once, when the host has finished setting the keyboard up.
    pub fn poll_host_setup(&mut self, bus_is_blocked: bool, scanning: bool, now: Instant) -> bool {
        if bus_is_blocked || !self.result_is_sent() {
            self.note_host_activity(now);
            return false;
        }
        let is_over = |setup: &mut HostSetup| now - setup.last_activity >= HOST_SETUP_TIMEOUT;
        scanning && self.host_setup.take_if(is_over).is_some()
    }

    pub fn deadline(&self) -> Instant {
        match self.stage {
            StartupStage::PowerOnDelay { until }
            | StartupStage::SelfTest { until }
            | StartupStage::XtReset { until }
            | StartupStage::Pause { until } => until,
            _ => Instant::NEVER,
        }
    }

    pub fn set_power(&mut self, on: bool, now: Instant) {
        self.test_failed = false;
        if on {
            self.stage = StartupStage::PowerOnDelay { until: now + POWER_ON_DELAY };
            self.begin_host_setup(now);
        } else {
            self.stage = StartupStage::Off;
            self.host_setup = None;
        }
    }

    /// The host has sent `FF`.
    pub fn request_reset(&mut self, now: Instant) {
        self.stage = StartupStage::ResetRequested;
        self.begin_host_setup(now);
    }

    /// Call this for as long as an XT host holds CLK low to reset us. Returns true the first time.
    pub fn hold_in_xt_reset(&mut self, now: Instant) -> bool {
        let is_new = !matches!(self.stage, StartupStage::XtReset { .. });
        if is_new {
            self.test_failed = false;
            self.begin_host_setup(now);
        }
        self.stage = StartupStage::XtReset { until: now + XT_RESULT_DELAY };
        is_new
    }

    pub fn begin_test(&mut self, now: Instant) {
        self.test_failed = false;
        self.stage = StartupStage::SelfTest { until: now + self.test_time };
    }

    /// Ends a self test or a reset without a result, as any command does.
    pub fn cancel(&mut self) {
        if self.test_is_unfinished() || self.reset_is_requested() {
            self.stage = StartupStage::Finished;
        }
    }

    /// Ends the pause after `AA`, or skips it. A host that has sent `F4` is ready for keys.
    pub fn end_pause(&mut self) {
        match &mut self.stage {
            StartupStage::SendingResult { then_pause, .. } => *then_pause = false,
            StartupStage::Pause { .. } => self.stage = StartupStage::Finished,
            _ => {}
        }
    }

    /// Whether the test passed, while its result waits to be sent.
    pub fn unsent_result(&self) -> Option<bool> {
        match self.stage {
            StartupStage::SendingResult { passed, .. } => Some(passed),
            _ => None,
        }
    }

    /// The host has the result. Returns whether the test passed, or `None` if a new start has
    /// begun.
    pub fn result_sent(&mut self, now: Instant) -> Option<bool> {
        let StartupStage::SendingResult { passed, then_pause } = self.stage else { return None };
        self.stage = if then_pause {
            StartupStage::Pause { until: now + PAUSE_AFTER_RESULT }
        } else {
            StartupStage::Finished
        };
        Some(passed)
    }

    pub fn set_sources_available(&mut self, available: bool) {
        self.sources_available = available;
    }

    /// Whether the last test failed, and a new one would pass.
    pub fn should_test_again(&self) -> bool {
        self.test_failed && self.sources_available && self.is_powered()
    }

    pub fn note_host_activity(&mut self, now: Instant) {
        if let Some(setup) = &mut self.host_setup {
            setup.last_activity = now;
        }
    }

    pub fn host_is_starting(&self) -> bool {
        self.host_setup.is_some_and(|setup| setup.started_by_host)
    }

    pub fn is_powered(&self) -> bool {
        self.stage != StartupStage::Off
    }

    /// Whether the host's bytes are taken. A chip ignores the lines until its self test is over.
    pub fn is_listening(&self) -> bool {
        self.is_powered()
            && (self.behaviour.commands_during_self_test || !self.test_is_unfinished())
    }

    pub fn reset_is_requested(&self) -> bool {
        self.stage == StartupStage::ResetRequested
    }

    pub fn is_testing(&self) -> bool {
        matches!(self.stage, StartupStage::SelfTest { .. })
    }

    pub fn has_started(&self) -> bool {
        self.result_is_sent() && !self.test_failed
    }

    pub fn is_finished(&self) -> bool {
        self.stage == StartupStage::Finished
    }

    fn test_is_unfinished(&self) -> bool {
        matches!(self.stage, StartupStage::PowerOnDelay { .. } | StartupStage::SelfTest { .. })
    }

    pub fn result_is_sent(&self) -> bool {
        matches!(self.stage, StartupStage::Pause { .. } | StartupStage::Finished)
    }

    fn begin_host_setup(&mut self, now: Instant) {
        self.host_setup = Some(HostSetup { started_by_host: true, last_activity: now });
    }
}

#[cfg(test)]
mod tests {
    use crate::key::Key::KeyA;
    use crate::keyboard::Notice;
    use crate::keyboard::test_pc::TestPc;
    use crate::port::Device;
    use crate::profile::Profile;
    use crate::wire::BusState;

    #[test]
    fn power_on_gives_aa_and_then_a_pause() {
        let mut pc = TestPc::power_on(Profile::Standard);
        assert_eq!(pc.wait(479), "");
        assert_eq!(pc.keyboard.leds().bits(), 0b111);
        assert_eq!(pc.wait(1), "AA");
        assert_eq!(pc.press(KeyA), "");
        assert_eq!(pc.wait(299), "");
        assert_eq!(pc.wait(1), "1C");
    }

    #[test]
    fn f4_ends_the_pause() {
        let mut pc = TestPc::power_on(Profile::Standard);
        assert_eq!(pc.wait(480), "AA");
        assert_eq!(pc.press(KeyA), "");
        assert_eq!(pc.send("F4"), "FA 1C");
    }

    #[test]
    fn a_reset_restores_the_set_and_is_reported_until_the_host_settles() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("F0 01 FF"), "FA FA FA");
        assert_eq!(pc.wait(330), "AA");
        assert_eq!(pc.send("F0 00"), "FA FA 02");
        assert!(pc.keyboard.host_is_starting());
        assert_eq!(pc.wait(300), "");
        let passed = Notice::SelfTest { passed: true };
        assert_eq!(pc.notices(), [Notice::HostReset, passed, Notice::HostSettled]);
    }

    #[test]
    fn a_command_cancels_the_self_test() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.send("FF EE"), "FA EE");
        assert_eq!(pc.wait(1000), "");
    }

    #[test]
    fn a_chip_does_not_listen_until_its_test_is_over() {
        let mut pc = TestPc::power_on(Profile::Ht6547c);
        assert_eq!(pc.wait(479), "");
        assert!(!pc.keyboard.is_listening());
        assert_eq!(pc.wait(1), "AA");
        assert!(pc.keyboard.is_listening());
    }

    #[test]
    fn a_failed_test_runs_again_once_a_source_works() {
        let mut pc = TestPc::power_on(Profile::Standard);
        pc.keyboard.set_sources_available(false, pc.now);
        assert_eq!(pc.wait(1000), "FC");
        assert_eq!(pc.tap(KeyA), "");
        pc.keyboard.set_sources_available(true, pc.now);
        assert_eq!(pc.wait(330), "AA");
    }

    #[test]
    fn an_xt_reset_gives_one_aa_after_its_end() {
        let mut pc = TestPc::ready();
        pc.hold_bus(BusState::XtReset, 100);
        assert_eq!(pc.wait(19), "");
        assert_eq!(pc.wait(1), "AA");
        assert_eq!(pc.notices(), [Notice::HostReset, Notice::SelfTest { passed: true }]);
    }
}
