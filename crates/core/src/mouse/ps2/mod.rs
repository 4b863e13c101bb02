//! The PS/2 mouse, as a state machine that is told the time.
//!
//! `parser` reads the host's bytes, `commands` obeys them, and `modes` holds what they have set.
//! `packet` encodes the input, `outbox` keeps each message until the host has it, and `device` faces
//! the port. `stalls` has the rules for a frame that went wrong, and `recovery` the state they use.

mod commands;
mod device;
mod modes;
mod outbox;
mod packet;
mod parser;
mod recovery;
mod saved_state;
mod stalls;

use modes::Modes;
pub use modes::MouseId;
use outbox::{Message, Outbox};
use parser::Parser;
use recovery::Recovery;
pub use recovery::Resync;
pub use saved_state::SavedMouse;

use super::queue::{InputQueue, Throughput};
use super::reports::MouseReports;
use super::{Buttons, MouseEvent, MouseLossCause, MouseNotice, MouseSnapshot, MouseState, Speed};
use crate::port::DeviceFlow;
use crate::time::{Duration, Instant, millis};
use crate::wire::{BusState, BusStatus};

/// The time from power-on to the self test. Our choice: the same as the keyboard's.
const POWER_ON_DELAY: Duration = millis(150);
/// How long the self test takes. Our choice: EDK2 waits 500 ms for the result.
const SELF_TEST_TIME: Duration = millis(300);
/// Input that has waited longer is dropped, since a stale click must not land on a screen that has
/// moved on.
const MAX_INPUT_AGE: Duration = millis(5000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MouseSettings {
    /// The highest ID that a driver can switch to.
    pub max_id: MouseId,
    pub speed: Speed,
    pub resync: Resync,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Off,
    SelfTest { until: Instant },
    Running,
}

pub struct Mouse {
    settings: MouseSettings,
    stage: Stage,
    modes: Modes,
    parser: Parser,
    queue: InputQueue,
    outbox: Outbox,
    recovery: Recovery,
    reports: MouseReports,
    /// The bus at the last poll.
    bus: BusStatus,
    /// The buttons that the PC may have down.
    host_buttons: Buttons,
    /// The time of the first edge of the last frame.
    frame_began_at: Instant,
    /// The sample rate allows no packet before this time.
    next_sample: Instant,
    /// Since when the queue has been waiting for a packet.
    waiting_since: Instant,
    /// Events that keys must not overtake are in the queue, or in a packet that the PC may lack.
    has_ordered_events: bool,
}

impl Mouse {
    /// Goes on from an earlier mouse's `saved` state. Without one, it powers on at `now`.
    pub fn new(settings: MouseSettings, saved: Option<&SavedMouse>, now: Instant) -> Self {
        let saved = saved.filter(|saved| saved.has_started);
        let SavedMouse { modes, host_buttons, driver, .. } = saved.copied().unwrap_or_default();
        let power_on = Stage::SelfTest { until: now + POWER_ON_DELAY + SELF_TEST_TIME };
        let mut mouse = Self {
            settings,
            stage: if saved.is_some() { Stage::Running } else { power_on },
            modes,
            parser: Parser::default(),
            queue: InputQueue::new(settings.speed, modes.format(), host_buttons),
            outbox: Outbox::default(),
            recovery: Recovery::new(settings.resync, modes.id, driver),
            reports: MouseReports::default(),
            bus: BusStatus::new(BusState::Idle, Duration::ZERO),
            host_buttons,
            frame_began_at: now,
            next_sample: now,
            waiting_since: now,
            has_ordered_events: false,
        };
        if let Some(saved) = saved {
            mouse.recover_from_restart(saved.is_in_packet, now);
        }
        mouse
    }

    /// Runs the timers. Call it after each reading of the lines, and before any `input`.
    pub fn poll(&mut self, bus: BusStatus, now: Instant) {
        self.bus = bus;
        self.outbox.watch_bus(bus, now);
        self.poll_recovery(now);
        if matches!(self.stage, Stage::SelfTest { until } if now >= until) {
            self.stage = Stage::Running;
            self.outbox.push(Message::test_result());
        }
        if self.queue.is_empty() {
            self.waiting_since = now;
        } else {
            self.drop_input_that_cannot_go(now);
        }
        self.has_ordered_events &= self.queue.has_ordered_events() || !self.outbox.is_settled();
    }

    /// Takes an event, which its source saw `at` that time.
    pub fn input(&mut self, event: MouseEvent, at: Instant, now: Instant) {
        let throughput = Throughput {
            packets_a_second: self.modes.rate.into(),
            counts_a_packet: self.stream_encoder().max_counts().into(),
        };
        let loss = self.queue.push(event, at, throughput);
        self.reports.lose(loss, event.loss_cause(), now);
        self.drop_input_that_cannot_go(now);
        self.has_ordered_events = !matches!(event, MouseEvent::Drop(_))
            && (self.has_ordered_events || event.keeps_order());
    }

    pub fn flow(&self) -> DeviceFlow {
        let takes_input = self.stage == Stage::Running
            && (self.modes.streams() || self.modes.is_remote_mode)
            && !self.recovery.is_silent()
            && self.bus.blocked_for().is_none_or(|time| time <= MAX_INPUT_AGE);
        DeviceFlow {
            is_busy: self.has_ordered_events && takes_input,
            takes_input,
            is_held: self.bus.is_blocked(),
            sent: self.reports.counters.packets_sent,
        }
    }

    fn drop_input_that_cannot_go(&mut self, now: Instant) {
        if self.recovery.is_silent() {
            self.reports.lose(self.queue.clear_with_presses(), MouseLossCause::Stall, now);
        } else if self.bus.blocked_for().is_some_and(|time| time > MAX_INPUT_AGE) {
            self.drop_input(MouseLossCause::LongInhibit, now);
        } else if self.stage == Stage::Off || now - self.waiting_since > MAX_INPUT_AGE {
            self.drop_input(MouseLossCause::NotReporting, now);
        }
    }

    /// Drops what waits, and keeps only the buttons that are held now.
    pub fn drop_input(&mut self, cause: MouseLossCause, now: Instant) {
        self.reports.lose(self.queue.clear(), cause, now);
        self.waiting_since = now;
    }

    pub fn set_power(&mut self, on: bool, now: Instant) {
        if on == (self.stage == Stage::Off) {
            let until = now + POWER_ON_DELAY + SELF_TEST_TIME;
            self.stage = if on { Stage::SelfTest { until } } else { Stage::Off };
            (self.modes, self.parser, self.outbox) = Default::default();
            self.recovery = Recovery::new(self.settings.resync, self.modes.id, Default::default());
            self.host_buttons = Buttons::NONE;
            self.queue.put_back(Buttons::NONE);
            let loss = self.queue.clear_for(self.modes.format());
            self.reports.lose(loss, MouseLossCause::NotReporting, now);
        }
    }

    /// Whether all that can be sent has been sent, and the host has kept it.
    pub fn is_drained(&self) -> bool {
        let owes_packet = !self.queue.is_empty() || self.recovery.driver.may_lack_buttons;
        let can_stream = self.modes.streams() && !self.recovery.is_stopped();
        self.outbox.is_settled() && !(owes_packet && can_stream)
    }

    /// Whether the mouse waits for a driver's timer, and has a packet to send after that.
    pub fn is_paused(&self) -> bool {
        self.recovery.is_silent() && !self.recovery.is_stopped()
    }

    /// Reports what is left when the mouse stops for good.
    pub fn give_up(&mut self, now: Instant) {
        self.drop_input(MouseLossCause::Shutdown, now);
        if !self.host_buttons.is_empty() {
            self.reports.notify(MouseNotice::ButtonLeftDown);
        }
    }

    pub fn count_stall(&mut self) {
        self.reports.counters.stalls += 1;
    }

    pub fn take_notice(&mut self) -> Option<MouseNotice> {
        self.reports.take_notice()
    }

    /// The state to store. With `is_sending`, it is the state while the next byte is on the wire.
    pub fn saved_state(&self, is_sending: bool) -> SavedMouse {
        SavedMouse {
            has_started: self.stage == Stage::Running && !self.outbox.has_test_result(),
            modes: self.modes,
            driver: self.recovery.driver,
            host_buttons: self.host_buttons,
            is_in_packet: self.outbox.unfinished_packet().is_some()
                || (is_sending && self.outbox.is_empty()),
        }
    }

    pub fn snapshot(&self) -> MouseSnapshot {
        let Modes { id, rate, resolution, .. } = self.modes;
        let state = match self.stage {
            Stage::Off => MouseState::Off,
            _ if self.bus.state() == BusState::DataStuck => MouseState::DataStuck,
            _ if self.bus.is_held() => MouseState::Inhibiting,
            Stage::SelfTest { .. } => MouseState::Starting,
            _ if !self.modes.streams() && !self.modes.is_remote_mode => MouseState::Disabled,
            _ if self.recovery.is_stopped() => MouseState::Stopped,
            _ if self.recovery.is_silent() => MouseState::Paused,
            Stage::Running => MouseState::Ready,
        };
        MouseSnapshot {
            state,
            usable_buttons: self.modes.format().buttons,
            has_wheel: self.modes.format().has_wheel,
            ps2_settings: Some([id as u8, rate, resolution]),
            held: self.queue.buttons(),
            counters: self.reports.counters,
        }
    }
}
