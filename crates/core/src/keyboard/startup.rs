//! Power-on, reset and the self test.

use super::locks::Locks;
use super::modes::Modes;
use super::outbox::Outbox;
use super::{Disruption, Keyboard, Loss, Notice};
use crate::time::{Duration, Instant, micros, millis};

const POWER_ON_SILENCE: Duration = millis(150);

/// After the acknowledgement of `FF`, the host has this long to change its mind.
pub const RESET_GRACE: Duration = micros(500);

const XT_RESET_TO_RESULT: Duration = millis(20);

/// IBM's BIOSes take a byte that comes sooner after `AA` for a stuck key.
const PAUSE_AFTER_RESULT: Duration = millis(300);

/// A host that has sent nothing for this long is taken to have finished setting us up.
const HOST_QUIET: Duration = millis(300);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Off,
    Silence {
        until: Instant,
    },
    /// `FF` has come, and the test has not begun.
    ResetAsked,
    /// An XT host holds CLK low, or has just let it go.
    XtReset {
        until: Instant,
    },
    SelfTest {
        until: Instant,
    },
    /// The result waits for the bus. `pause` is false once the host has sent `F4`.
    Result {
        passed: bool,
        pause: bool,
    },
    Pause {
        until: Instant,
    },
    Running,
}

/// The time from a reset or power-on until the host has finished its commands.
#[derive(Clone, Copy, Debug)]
pub struct HostStart {
    /// Otherwise it was the daemon that started.
    by_host: bool,
    last_activity: Instant,
}

impl Keyboard {
    /// The power sense line has changed.
    pub fn set_power(&mut self, on: bool, now: Instant) {
        self.reports.notify(Notice::HostPower(on));
        self.reports.disrupt(Disruption::Reset);
        self.outbox = Outbox::default();
        self.restore_power_on_state();
        self.host_start = None;
        self.phase = Phase::Off;
        if on {
            self.power_on(true, now);
        }
    }

    pub(super) fn power_on(&mut self, by_host: bool, now: Instant) {
        self.phase = Phase::Silence { until: now + POWER_ON_SILENCE };
        self.host_start = Some(HostStart { by_host, last_activity: now });
    }

    pub fn is_powered(&self) -> bool {
        self.phase != Phase::Off
    }

    /// Whether the host has reset us, or been switched on, and is still setting us up.
    pub fn host_is_starting(&self) -> bool {
        self.host_start.is_some_and(|start| start.by_host)
    }

    /// The chips ignore the lines until their self test is over.
    pub fn serves_host(&self) -> bool {
        match self.phase {
            Phase::Off => false,
            Phase::Silence { .. } | Phase::SelfTest { .. } => {
                self.settings.behaviour.commands_during_self_test
            }
            _ => true,
        }
    }

    pub fn set_sources_work(&mut self, work: bool, now: Instant) {
        self.sources_work = work;
        if work && self.test_failed && self.is_powered() {
            self.begin_self_test(now);
        }
    }

    pub(super) fn note_host_reset(&mut self, now: Instant) {
        self.reports.notify(Notice::HostReset);
        self.reports.disrupt(Disruption::Reset);
        self.host_start = Some(HostStart { by_host: true, last_activity: now });
    }

    pub(super) fn note_host_activity(&mut self, now: Instant) {
        if let Some(start) = &mut self.host_start {
            start.last_activity = now;
        }
    }

    /// Called for as long as an XT host holds CLK low to reset us.
    pub fn hold_in_xt_reset(&mut self, now: Instant) {
        if !matches!(self.phase, Phase::XtReset { .. }) {
            self.note_host_reset(now);
            self.restore_power_on_state();
        }
        self.phase = Phase::XtReset { until: now + XT_RESET_TO_RESULT };
    }

    /// Whether `FF` has been acknowledged, and only `RESET_GRACE` of idle bus is missing.
    pub fn reset_is_due(&self) -> bool {
        self.phase == Phase::ResetAsked && self.next_byte().is_none()
    }

    pub fn begin_self_test(&mut self, now: Instant) {
        self.restore_power_on_state();
        self.phase = Phase::SelfTest { until: now + self.settings.self_test };
    }

    fn restore_power_on_state(&mut self) {
        self.cut(Loss::Flush);
        self.forget_announced();
        self.modes = Modes::POWER_ON;
        self.locks = Locks::default();
        self.awaiting = None;
        self.test_failed = false;
    }

    /// A command other than `FF` ends a test or a reset, and no result is sent.
    pub(super) fn cancel_start(&mut self) {
        if matches!(self.phase, Phase::Silence { .. } | Phase::SelfTest { .. } | Phase::ResetAsked)
        {
            self.phase = Phase::Running;
        }
    }

    /// The host has sent `F4`.
    pub(super) fn end_pause(&mut self) {
        match &mut self.phase {
            Phase::Result { pause, .. } => *pause = false,
            Phase::Pause { .. } => self.phase = Phase::Running,
            _ => {}
        }
    }

    pub(super) fn result_sent(&mut self, now: Instant) {
        let Phase::Result { passed, pause } = self.phase else { return };
        self.reports.notify(Notice::SelfTest { passed });
        self.phase =
            if pause { Phase::Pause { until: now + PAUSE_AFTER_RESULT } } else { Phase::Running };
    }

    pub(super) fn phase_ends(&self) -> Instant {
        match self.phase {
            Phase::Silence { until }
            | Phase::SelfTest { until }
            | Phase::XtReset { until }
            | Phase::Pause { until } => until,
            _ => Instant::NEVER,
        }
    }

    pub(super) fn advance_phase(&mut self, now: Instant) {
        if now < self.phase_ends() {
            return;
        }
        match self.phase {
            Phase::Silence { .. } => self.begin_self_test(now),
            Phase::Pause { .. } => self.phase = Phase::Running,
            _ => {
                let passed = self.sources_work;
                (self.test_failed, self.modes.scanning) = (!passed, passed);
                self.phase =
                    Phase::Result { passed, pause: self.settings.behaviour.pause_after_self_test };
            }
        }
    }

    pub(super) fn watch_host_start(&mut self, now: Instant, bus_is_free: bool) {
        let Some(start) = self.host_start else { return };
        if !bus_is_free || !matches!(self.phase, Phase::Pause { .. } | Phase::Running) {
            self.note_host_activity(now);
        } else if self.is_scanning() && now - start.last_activity >= HOST_QUIET {
            self.host_start = None;
            self.reports.notify(Notice::HostSettled);
        }
    }
}
