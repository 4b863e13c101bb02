//! The simulated PC in place of the GPIO lines of a running daemon.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::engine::{Command, Engine, FrameRecord, Link, Notice};
use ps2kbd_core::job::{Job, JobOutcome};
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::keyboard::SavedState;
use ps2kbd_core::mouse::ps2::SavedMouse;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_core::wire::{Clock, Levels, Lines, PortName};

use super::board::DEFAULT_COSTS;
use super::cable::SimulatedCable;
use super::controller::Host;
use super::mouse::{MouseDriver, Pointer};
use super::pc::Firmware;

/// How long before the daemon's start the PC was switched on. Our own choice: it covers
/// `FIRMWARE_DELAY` and the firmware's start-up, so the PC is ready for the first key.
const HEAD_START: Duration = millis(2500);
/// The time from power-on to the firmware's first command. Our own choice: a chip profile ignores
/// commands until its self test has ended, about 0.5 s after power-on.
const FIRMWARE_DELAY: Duration = millis(1000);
/// How much text the screen keeps. Older text is dropped.
const MAX_SCREEN_BYTES: usize = 64 << 10;
const MAX_CLICKS: usize = 1000;

/// A copy of the PC's screen, held keys and pointer, which any thread can read.
#[derive(Clone, Default)]
pub struct Monitor(Arc<Mutex<(String, KeySet, Option<Pointer>)>>);

impl Monitor {
    fn shown(&self) -> MutexGuard<'_, (String, KeySet, Option<Pointer>)> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn screen(&self) -> String {
        self.shown().0.clone()
    }

    pub fn held(&self) -> Vec<Key> {
        self.shown().1.iter().collect()
    }

    /// The pointer, or `None` without a PS/2 mouse.
    pub fn pointer(&self) -> Option<Pointer> {
        self.shown().2.clone()
    }
}

/// The lines and the clock for the engine. Frames run in virtual time, which catches up with the
/// wall clock between frames. So a busy machine can delay keys, but cannot corrupt them. The PC
/// reboots on Ctrl+Alt+Del.
pub struct LivePc {
    cable: SimulatedCable,
    monitor: Monitor,
    booted_at: Instant,
    engine_due: Instant,
    /// The length of the text and the keys that the monitor shows.
    shown: (usize, KeySet),
}

impl LivePc {
    pub fn new(config: &Config, wall: Instant) -> Self {
        let (host, firmware) = match config.mode {
            Mode::Ps2 => (Host::I8042, Firmware::Seabios),
            Mode::Xt => (Host::Xt, Firmware::IbmXt),
        };
        let start = wall - HEAD_START;
        let mut cable = SimulatedCable::new(config, host, DEFAULT_COSTS, start);
        cable.pc.reboots = true;
        cable.pc.boot(firmware, FIRMWARE_DELAY);
        cable.mouse.iter_mut().for_each(|mouse| mouse.boot(MouseDriver::Linux));
        cable.poll_pc();
        let (monitor, shown) = Default::default();
        Self { cable, monitor, booted_at: start + HEAD_START, engine_due: start, shown }
    }

    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    /// Call this instead of `Engine::step`. The engine must have been created at this value's
    /// `now`. It runs every step that was due by `wall` and one more, and returns when to call it
    /// again.
    pub fn step(&mut self, engine: &mut Engine, link: &mut impl Link, wall: Instant) -> Instant {
        while self.engine_due < self.booted_at {
            self.step_at(self.engine_due, engine, &mut BootLink(link));
        }
        while self.engine_due < wall && !engine.has_stopped() {
            self.step_at(self.engine_due, engine, link);
        }
        self.step_at(wall, engine, link);
        self.update_monitor();
        self.engine_due
    }

    fn step_at(&mut self, time: Instant, engine: &mut Engine, link: &mut impl Link) {
        self.cable.advance(time);
        self.engine_due = engine.step(&mut self.cable, link);
        self.cable.step_ended();
    }

    fn update_monitor(&mut self) {
        if let Some(mouse) = &mut self.cable.mouse
            && (mouse.unread.drain(..).count() > 0 || self.monitor.shown().2.is_none())
        {
            let clicks = &mut mouse.pointer_mut().clicks;
            clicks.drain(..clicks.len().saturating_sub(MAX_CLICKS));
            self.monitor.shown().2 = Some(mouse.pointer().clone());
        }
        let pc = &mut self.cable.pc;
        if pc.events.is_empty() && self.shown == (pc.screen.text.len(), pc.held()) {
            return pc.unread.clear();
        }
        pc.events.clear();
        let text = &mut pc.screen.text;
        text.drain(..text.ceil_char_boundary(text.len().saturating_sub(MAX_SCREEN_BYTES)));
        self.shown = (text.len(), pc.held());
        let mut shown = self.monitor.shown();
        shown.0.clone_from(&pc.screen.text);
        shown.1 = pc.held();
    }
}

impl Lines for LivePc {
    fn set_clock(&mut self, released: bool) {
        self.cable.set_clock(released);
    }

    fn set_data(&mut self, released: bool) {
        self.cable.set_data(released);
    }

    fn read(&mut self) -> Levels {
        self.cable.read()
    }

    fn select(&mut self, port: PortName) {
        self.cable.select(port);
    }
}

impl Clock for LivePc {
    fn now(&mut self) -> Instant {
        self.cable.now()
    }

    fn spin_until(&mut self, deadline: Instant) -> Instant {
        self.cable.spin_until(deadline)
    }
}

/// The link while the PC boots. That boot happened before the daemon started, so it must take no
/// keys and fire no trigger.
struct BootLink<'a, L>(&'a mut L);

impl<L: Link> Link for BootLink<'_, L> {
    fn next_command(&mut self) -> Option<Command> {
        None
    }

    fn notify(&mut self, _notice: Notice) {}

    fn job_ended(&mut self, job: Box<Job>, outcome: JobOutcome) {
        self.0.job_ended(job, outcome);
    }

    fn record(&mut self, record: &FrameRecord) {
        self.0.record(record);
    }

    fn save_state(&mut self, state: &SavedState) {
        self.0.save_state(state);
    }

    fn save_mouse(&mut self, state: &SavedMouse) {
        self.0.save_mouse(state);
    }
}
