//! The loop that the realtime thread, the simulator and the benchmarks all run. It joins the
//! sources' keys and the jobs to the keyboard, and the keyboard to the wire.

mod commands;
mod frames;
mod holders;
mod jobs;
mod messages;
mod power;
mod settings;
mod snapshot;

use alloc::boxed::Box;

use commands::Life;
use jobs::Need;
pub use messages::{Command, FrameRecord, Link};
pub use settings::EngineSettings;
pub use snapshot::{Counters, HostState, Snapshot};

use crate::key::Key;
use crate::keyboard::{Keyboard, SavedState};
pub use crate::keyboard::{Loss, Meaning, Notice};
use crate::time::{Duration, Instant, micros, millis};
use crate::wire::{Bus, Hardware, Levels, MachineTiming};

/// Shorter inhibits are a host's everyday business, and not shown as a state.
const NOTABLE_INHIBIT: Duration = millis(100);

/// After a stall this long the host may have taken the bus since we looked.
const STALE_LOOK: Duration = micros(50);

/// An 8042 waits 15 ms for our first clock, and other hosts may wait less.
const HOST_GIVES_UP: Duration = millis(10);

pub struct Engine {
    bus: Bus,
    keyboard: Keyboard,
    holders: holders::Holders,
    jobs: jobs::Jobs,
    power: power::PowerSense,
    fold: fn(Key) -> Key,
    /// A press that waits for a job to finish its character.
    deferred: Option<Command>,
    life: Life,
    last_step: Instant,
    next_frame: Instant,
    data_stuck: bool,
    inhibited: bool,
    remembered: Option<SavedState>,
    counters: Counters,
}

impl Engine {
    /// Powers on at `now`, or with a memory goes on where an earlier engine stopped.
    pub fn new(
        settings: &EngineSettings,
        machine: MachineTiming,
        memory: Option<&SavedState>,
        now: Instant,
    ) -> Box<Self> {
        Box::new(Self {
            bus: Bus::new(settings.timing, machine, now),
            keyboard: Keyboard::new(settings.keyboard.clone(), memory, now),
            holders: holders::Holders::new(),
            jobs: jobs::Jobs::new(),
            power: Default::default(),
            fold: settings.fold(),
            deferred: None,
            life: Life::Running,
            last_step: now,
            next_frame: Instant::NEVER,
            data_stuck: false,
            inhibited: false,
            remembered: None,
            counters: Counters::default(),
        })
    }

    /// Takes the commands, looks at the bus and runs at most one frame, leaving both lines released.
    /// Returns when to call again; a new command is a reason to call sooner.
    pub fn step(&mut self, port: &mut impl Hardware, link: &mut impl Link) -> Instant {
        self.await_frame(port);
        let mut now = self.bus.look(port);
        if now - core::mem::replace(&mut self.last_step, now) > HOST_GIVES_UP {
            self.keyboard.was_absent(now);
        }
        if let Some(on) = self.power.poll(port, now).filter(|&on| on != self.keyboard.is_powered())
        {
            self.keyboard.set_power(on, now);
        }
        let mut job_needs = self.think(link, now);
        if port.now() - now > STALE_LOOK {
            now = self.bus.look(port);
        }
        if self.life != Life::Stopped && self.run_frame(port, link, now) {
            now = port.now();
            job_needs = self.think(link, now);
        }
        self.next_wake(job_needs, now)
    }

    /// All that needs no line access.
    fn think(&mut self, link: &mut impl Link, now: Instant) -> Need {
        let blocked_for = self.bus.blocked_for(now);
        self.inhibited = blocked_for.is_some_and(|time| time >= NOTABLE_INHIBIT);
        self.watch_bus(now);
        self.keyboard.poll(now, blocked_for);
        // A job must let go of its keys before they are repaired, or it would type past its receipt.
        if let Some(disruption) = self.keyboard.reports.take_disruption() {
            let (jobs, mut desk) = self.jobs_at(now);
            jobs.disrupt(disruption, &mut desk, link);
        }
        self.keyboard.catch_up(now);
        // Before the repeat: after a long stall, the key's release may be waiting here.
        self.take_commands(link, now);
        self.keyboard.repeat_if_due(now, blocked_for.is_none());
        let (jobs, mut desk) = self.jobs_at(now);
        let job_needs = jobs.poll(&mut desk, link);
        self.advance_shutdown(now);
        self.report(link);
        job_needs
    }

    fn report(&mut self, link: &mut impl Link) {
        while let Some(notice) = self.keyboard.reports.take_notice() {
            self.counters.note(notice);
            link.notify(notice);
        }
        let started = self.remembered.as_ref().map(SavedState::has_started);
        if started != Some(self.keyboard.has_started()) || self.life == Life::Stopped {
            self.save_state(link);
        }
    }

    fn save_state(&mut self, link: &mut impl Link) {
        let memory = self.keyboard.memory();
        if self.remembered.as_ref() != Some(&memory) {
            link.save_state(&memory);
            self.remembered = Some(memory);
        }
    }

    pub fn snapshot(&self) -> Snapshot {
        let keyboard = &self.keyboard;
        let host = match () {
            () if !keyboard.is_powered() => HostState::Off,
            () if self.data_stuck => HostState::DataStuck,
            () if self.inhibited => HostState::Inhibiting,
            () if keyboard.is_starting() => HostState::Starting,
            () if keyboard.is_scanning() => HostState::Ready,
            () => HostState::Disabled,
        };
        Snapshot {
            host,
            levels: if self.inhibited || !keyboard.is_powered() {
                self.bus.levels
            } else {
                Levels::IDLE
            },
            scan_code_set: keyboard.scan_set() as u8,
            leds: keyboard.leds(),
            repeat_delay: keyboard.rate().delay(),
            repeat_period: keyboard.rate().period(),
            held: keyboard.held(),
            job: self.jobs.progress(),
            counters: Counters {
                overruns: keyboard.reports.overruns,
                resends: keyboard.reports.resends,
                ..self.counters
            },
        }
    }

    /// After `Command::Shutdown`: every break has been sent, or the host would not take it in 1 s.
    pub fn has_stopped(&self) -> bool {
        self.life == Life::Stopped
    }
}
