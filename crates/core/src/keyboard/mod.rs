//! The keyboard as a state machine: key events and the host's bytes go in, and bytes come out. It
//! does no I/O, and is told the time.
//!
//! Each part owns its state, and `Keyboard` passes results from one part to the next.
//!
//! | Part | Its job |
//! |---|---|
//! | `startup` | Power-on, reset and the self test. |
//! | `parser` | Turns the host's bytes into commands and arguments. |
//! | `modes` | The user's settings, and what the host has set, such as the scan code set. |
//! | `queue` | Takes key events through the backlog into the FIFO, and knows what the host has seen. |
//! | `typematic` | The repeat timer. |
//! | `outbox` | Holds the replies, and chooses the next byte. |
//! | `recovery` | Remembers what is in doubt, until it is clear what the host made of it. |
//! | `reports` | Notices for the log, and disruptions for jobs. |
//! | `saved_state` | What outlives the daemon. |
//!
//! `Keyboard` itself is in five files. This one has `poll` and the status. `input.rs` faces the
//! sources and the jobs, and `device.rs` the port. `commands.rs` obeys the host, and `stalls.rs` has
//! the rules for what a stall leaves in doubt.

mod commands;
mod device;
mod input;
mod modes;
mod outbox;
mod parser;
mod queue;
mod recovery;
mod reports;
mod saved_state;
mod stalls;
mod startup;
#[cfg(test)]
pub(crate) mod test_pc;
mod typematic;

use core::mem;

pub use modes::KeyboardSettings;
use modes::Modes;
use outbox::Outbox;
use parser::CommandParser;
use queue::{Encoder, FlushKind, KeyQueue};
use recovery::Recovery;
pub(crate) use reports::Disruption;
use reports::PendingReports;
pub use reports::{LossCause, Notice};
pub use saved_state::SavedState;
use startup::{RESET_DELAY, Startup, StartupStep};
use typematic::{Rate, Typematic};

use crate::key::{KeySet, Leds};
use crate::scancode::ScanSet;
use crate::time::{Duration, Instant};
use crate::wire::{BusState, BusStatus};

/// After an inhibit this long, waiting keys are dropped. Our choice: by then the PC may show
/// another screen than the one that the keys were meant for.
pub(crate) const LONG_INHIBIT: Duration = Duration::from_secs(5);

/// Where key events come from. [`Keyboard::poll`] calls it.
pub(crate) trait KeyFeed {
    /// Tells the jobs of something that they may be unable to type through.
    fn disrupted(&mut self, keyboard: &mut Keyboard, disruption: Disruption);

    /// Gives the keyboard the key events that are waiting.
    fn feed(&mut self, keyboard: &mut Keyboard);

    /// Whether events are waiting that `feed` could not give yet. One may be the release of the key
    /// that would repeat.
    fn holds_events_back(&self) -> bool {
        false
    }
}

pub(crate) struct Keyboard {
    settings: KeyboardSettings,
    startup: Startup,
    parser: CommandParser,
    modes: Modes,
    queue: KeyQueue,
    typematic: Typematic,
    outbox: Outbox,
    recovery: Recovery,
    reports: PendingReports,
    /// The bus at the last `poll`.
    bus: BusStatus,
}

impl Keyboard {
    /// Goes on from `saved` if that keyboard had started, and otherwise powers on at `now`.
    pub fn new(settings: KeyboardSettings, saved: Option<&SavedState>, now: Instant) -> Self {
        let mut queue = KeyQueue::new(settings.behaviour);
        let (startup, modes) = match saved.filter(|saved| saved.has_started()) {
            Some(saved) => {
                queue.restore(&saved.host_view, Encoder::new(&settings, &saved.modes));
                (Startup::finished(&settings), saved.modes.clone())
            }
            None => (Startup::new(&settings, now), Modes::POWER_ON),
        };
        Self {
            startup,
            parser: CommandParser::new(settings.behaviour),
            modes,
            queue,
            typematic: Typematic::default(),
            outbox: Outbox::new(settings.behaviour),
            recovery: Recovery::default(),
            reports: PendingReports::default(),
            bus: BusStatus::new(BusState::Idle, Duration::ZERO),
            settings,
        }
    }

    /// Does all that is due at `now`, and lets `feed` add its key events at the right point.
    pub fn poll(&mut self, bus: BusStatus, feed: &mut impl KeyFeed, now: Instant) {
        let previous_bus = mem::replace(&mut self.bus, bus);
        self.poll_bus(previous_bus, now);
        self.poll_startup(now);
        self.poll_retry_timeout(now);
        if is_long_inhibit(bus) && !is_long_inhibit(previous_bus) {
            self.begin_long_inhibit(now);
        }
        // A job must release its keys before the repair. Otherwise the repair would press them
        // again, and the job would type more than it reports.
        if let Some(disruption) = self.reports.take_disruption() {
            feed.disrupted(self, disruption);
        }
        self.repair(now);
        // New events go before the repeat, because after a long stall one may be the key's release.
        feed.feed(self);
        let repeat = self.typematic.poll(self.modes.rate, now);
        if let Some(key) = repeat.filter(|_| !feed.holds_events_back()) {
            self.repeat(key);
        }
    }

    fn poll_bus(&mut self, previous_bus: BusStatus, now: Instant) {
        let data_stuck = self.bus.state() == BusState::DataStuck;
        if data_stuck != (previous_bus.state() == BusState::DataStuck) {
            self.reports.notify(Notice::DataStuckLow(data_stuck));
        }
        if self.bus.state() == BusState::XtReset && self.startup.is_listening() {
            self.hold_in_xt_reset(now);
        }
        if self.bus.host_kept_last_byte() {
            self.recovery.take_unconfirmed();
        }
        self.queue.locks.poll(self.modes.leds, self.bus.is_blocked(), now);
        if self.recovery.has_stalled_frame() && self.bus.has_been_idle_for(Duration::ZERO) {
            self.resolve_stalled_frame(now);
        }
        if self.reset_may_begin() && self.bus.has_been_idle_for(RESET_DELAY) {
            self.begin_self_test(now);
        }
    }

    fn poll_startup(&mut self, now: Instant) {
        match self.startup.poll(now) {
            Some(StartupStep::TestBegan) => self.restore_power_on_state(now),
            Some(StartupStep::TestEnded { passed }) => self.modes.scanning = passed,
            None => {}
        }
        if self.startup.poll_host_setup(self.bus.is_blocked(), self.is_scanning(), now) {
            self.reports.notify(Notice::HostSettled);
        }
    }

    fn hold_in_xt_reset(&mut self, now: Instant) {
        let is_new_reset = self.startup.hold_in_xt_reset(now);
        if is_new_reset {
            self.reports.host_reset();
            self.restore_power_on_state(now);
        }
    }

    fn begin_long_inhibit(&mut self, now: Instant) {
        self.reports.disrupt(Disruption::LongInhibit);
        if self.settings.behaviour.backlog {
            self.drop_waiting_keys(LossCause::LongInhibit, now);
        }
    }

    /// Takes a reading of the line that senses the PC's power.
    pub fn set_power(&mut self, on: bool, now: Instant) {
        if on == self.is_powered() {
            return;
        }
        self.reports.notify(Notice::HostPower(on));
        self.reports.disrupt(Disruption::Reset);
        self.restore_power_on_state(now);
        self.outbox.clear();
        self.recovery = Recovery::default();
        self.startup.set_power(on, now);
    }

    /// Says whether there is a source of keys, which is what the self test checks. A test that
    /// failed runs again once there is.
    pub fn set_sources_available(&mut self, available: bool, now: Instant) {
        self.startup.set_sources_available(available);
        if self.startup.should_test_again() {
            self.begin_self_test(now);
        }
    }

    fn reset_may_begin(&self) -> bool {
        self.startup.reset_is_requested()
            && self.next_origin().is_none()
            && !self.recovery.losses().command_after_reset
    }

    fn begin_self_test(&mut self, now: Instant) {
        self.restore_power_on_state(now);
        self.startup.begin_test(now);
    }

    fn restore_power_on_state(&mut self, now: Instant) {
        self.flush(FlushKind::CutSequence, LossCause::Flush, now);
        // A host that has missed our `FA` and then cancels the self test knows of no reset.
        let may_be_unaware =
            self.startup.reset_is_requested() && self.recovery.had_trouble_since_scanning_was_set();
        self.queue.reset_host_view(may_be_unaware);
        let changed_keys = !self.modes.has_same_keys_as(&Modes::POWER_ON, &self.settings);
        self.recovery.settings_were_reset(changed_keys, may_be_unaware);
        self.modes = Modes::POWER_ON;
        self.parser.cancel();
    }

    /// Empties the FIFO and the backlog, and ends the repeat.
    fn flush(&mut self, kind: FlushKind, cause: LossCause, now: Instant) {
        self.resolve_stalled_frame(now);
        self.typematic.stop();
        let dropped = self.queue.flush(kind, cause);
        if dropped.events() > 0 {
            self.reports.disrupt(Disruption::KeysDropped);
        }
        if dropped.press_in_doubt {
            self.reports.uncertain_key();
        }
    }
}

/// The keyboard's status.
impl Keyboard {
    #[inline]
    pub fn take_notice(&mut self) -> Option<Notice> {
        self.reports.take_notice().or_else(|| self.queue.losses.take_notice())
    }

    pub fn saved_state(&self) -> SavedState {
        let (modes, host_view) = (self.modes.clone(), self.queue.host_view());
        SavedState { started: self.has_started(), modes, host_view }
    }

    pub fn is_powered(&self) -> bool {
        self.startup.is_powered()
    }

    /// Whether the self test has passed and its result has been sent, or a command cancelled it.
    pub fn has_started(&self) -> bool {
        self.startup.has_started()
    }

    /// Whether the keyboard is off, or anywhere from a reset to the end of the pause after `AA`.
    pub fn is_starting(&self) -> bool {
        !self.startup.is_finished()
    }

    /// Whether keys are being taken: the start-up is over, and the host has not turned scanning
    /// off.
    pub fn is_scanning(&self) -> bool {
        self.startup.is_finished() && self.modes.scanning
    }

    /// Whether the keyboard has started, and the host has turned scanning off since.
    fn is_disabled(&self) -> bool {
        !self.modes.scanning && self.startup.has_started()
    }

    /// Whether the host has reset us, or been switched on, and is still setting us up.
    pub fn host_is_starting(&self) -> bool {
        self.startup.host_is_starting()
    }

    pub fn scan_set(&self) -> ScanSet {
        self.modes.scan_set(&self.settings)
    }

    pub fn rate(&self) -> Rate {
        self.modes.rate
    }

    /// The LEDs as a real keyboard would light them. An XT sets none, so there Num Lock follows its
    /// key.
    pub fn leds(&self) -> Leds {
        if self.startup.is_testing() {
            Leds { num: true, caps: true, scroll: true }
        } else if self.settings.xt {
            Leds { num: self.queue.locks.toggled.num, ..Leds::default() }
        } else {
            self.modes.leds.unwrap_or_default()
        }
    }

    /// The keys that the sources and the job hold. The host may not have been told yet.
    pub fn held(&self) -> KeySet {
        self.queue.held()
    }

    pub fn overruns(&self) -> u64 {
        self.queue.overruns
    }

    /// How often the host has sent `FE`.
    pub fn resends(&self) -> u64 {
        self.outbox.resends
    }
}

fn is_long_inhibit(bus: BusStatus) -> bool {
    bus.blocked_for().is_some_and(|time| time > LONG_INHIBIT)
}
