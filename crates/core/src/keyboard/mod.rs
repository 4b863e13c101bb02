//! The keyboard as a state machine: host bytes and key events in, bytes out. It does no I/O and
//! is told the time. Each file adds one part of its behaviour to [`Keyboard`].

mod commands;
mod down;
mod fifo;
mod locks;
mod memory;
mod modes;
mod outbox;
mod queue;
mod recovery;
mod repair;
mod report;
mod startup;
mod typematic;

pub use memory::SavedState;
pub use modes::Rate;
pub use outbox::{Outgoing, Urgency};
use queue::Gate;
pub use report::{Disruption, Loss, Meaning, Motion, Notice};
use startup::Phase;
pub use startup::RESET_GRACE;

use crate::key::{Key, KeySet};
use crate::profile::Behaviour;
use crate::scancode::{KeyTable, ScanSet};
use crate::time::{Duration, Instant};

/// After an inhibit this long, waiting keys must not land on a machine that has moved on.
pub const LONG_INHIBIT: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq)]
pub struct KeyboardSettings {
    pub behaviour: Behaviour,
    pub table: KeyTable,
    pub power_on_set: ScanSet,
    pub self_test: Duration,
    pub id: heapless::Vec<u8, 2>,
    pub fake_shifts: bool,
    pub xt: bool,
}

pub struct Keyboard {
    settings: KeyboardSettings,
    phase: Phase,
    host_start: Option<startup::HostStart>,
    sources_work: bool,
    test_failed: bool,
    modes: modes::Modes,
    locks: locks::Locks,
    /// The command that the next byte below `ED` belongs to.
    awaiting: Option<u8>,
    queue: queue::Queue,
    typematic: typematic::Typematic,
    outbox: outbox::Outbox,
    recovery: recovery::Recovery,
    in_long_inhibit: bool,
    presses_sent: u64,
    pub reports: report::Reports,
}

impl Keyboard {
    pub fn new(settings: KeyboardSettings, memory: Option<&SavedState>, now: Instant) -> Self {
        let mut keyboard = Self {
            settings,
            phase: Phase::Off,
            host_start: None,
            sources_work: true,
            test_failed: false,
            modes: modes::Modes::POWER_ON,
            locks: Default::default(),
            awaiting: None,
            queue: queue::Queue::new(),
            typematic: Default::default(),
            outbox: Default::default(),
            recovery: Default::default(),
            in_long_inhibit: false,
            presses_sent: 0,
            reports: Default::default(),
        };
        if !memory.is_some_and(|memory| keyboard.resume(memory)) {
            keyboard.power_on(false, now);
        }
        keyboard
    }

    /// Lets time pass. `blocked_for` is how long the host has had the bus, if it has it.
    pub fn poll(&mut self, now: Instant, blocked_for: Option<Duration>) {
        self.advance_phase(now);
        self.watch_host_start(now, blocked_for.is_none());
        self.rescue_if_due(now);
        let long_inhibit = blocked_for.is_some_and(|time| time > LONG_INHIBIT);
        if long_inhibit && !self.in_long_inhibit {
            self.reports.disrupt(Disruption::LongInhibit);
            if self.settings.behaviour.backlog {
                self.drop_waiting_keys(Loss::LongInhibit, now);
            }
        }
        self.in_long_inhibit = long_inhibit;
    }

    /// When something is next due, apart from sending.
    pub fn next_deadline(&self) -> Instant {
        self.phase_ends().min(self.typematic.next_repeat())
    }

    /// Gives up the key events that have not gone out.
    pub fn drop_waiting_keys(&mut self, cause: Loss, now: Instant) {
        self.settle_mishap(now);
        self.flush(cause);
    }

    fn gate(&self) -> Gate {
        let behaviour = self.settings.behaviour;
        let cause = if !self.is_scanning() {
            Loss::NotScanning
        } else if self.in_long_inhibit && behaviour.backlog {
            Loss::LongInhibit
        } else if self.queue.has_overrun() {
            Loss::Overrun
        } else if self.argument_stops_scanning() {
            return Gate::Defer(Loss::NotScanning);
        } else {
            return Gate::Open;
        };
        if behaviour.repair { Gate::Defer(cause) } else { Gate::Discard(cause) }
    }

    pub fn is_starting(&self) -> bool {
        self.phase != Phase::Running
    }

    pub fn is_scanning(&self) -> bool {
        self.phase == Phase::Running && self.modes.scanning
    }

    /// Whether a key event would be kept for the host.
    pub fn takes_keys(&self) -> bool {
        self.gate() == Gate::Open
    }

    /// Whether a key event would be the very next thing sent.
    pub fn is_ready(&self) -> bool {
        self.takes_keys()
            && !self.awaits_argument()
            && !self.queue.is_behind()
            && self.next_byte().is_none()
    }

    pub fn has_keys_waiting(&self) -> bool {
        !self.queue.is_empty()
    }

    pub fn has_code(&self, key: Key) -> bool {
        self.settings.table[key].make(self.scan_set()).is_some()
    }

    pub fn sends_break(&self, key: Key) -> bool {
        self.modes.key_type(&self.settings, key).sends_break()
    }

    /// How many presses the host has been sent.
    pub fn presses_sent(&self) -> u64 {
        self.presses_sent
    }

    pub fn scan_set(&self) -> ScanSet {
        self.modes.set(&self.settings)
    }

    pub fn rate(&self) -> Rate {
        self.modes.rate
    }

    pub fn held(&self) -> KeySet {
        self.queue.held.set()
    }
}
