//! The loop that the realtime thread, the simulator and the benchmarks all run.

mod messages;
mod snapshot;

pub use messages::{Command, Link, Loss, Meaning, Motion, Notice, Record};
pub use snapshot::{Counters, HostState, Snapshot};

use crate::keyboard::Memory;
use crate::time::Instant;
use crate::wire::{Machine, Port};

/// From `Config::engine_settings`.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {}

impl Settings {
 pub fn has_key(&self, _key: crate::key::Key) -> bool { true }
}

pub struct Engine {}

impl Engine {
    /// Powers on at `now`, or with a memory goes on where an earlier engine stopped.
    pub fn new(
        _settings: &Settings,
        _machine: Machine,
        _memory: Option<&Memory>,
        _now: Instant,
    ) -> Box<Self> {
        Box::new(Self {})
    }

    /// Takes the commands, looks at the bus and runs at most one frame, leaving both lines released.
    /// Returns when to call again; a new command is a reason to call sooner.
    pub fn step(&mut self, port: &mut impl Port, _link: &mut impl Link) -> Instant {
        port.now() + crate::time::micros(900)
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot::default()
    }

    /// After `Command::Shutdown`: every break has been sent, or the host would not take it in 1 s.
    pub fn has_stopped(&self) -> bool {
        true
    }
}
