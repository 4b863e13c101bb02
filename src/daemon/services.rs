//! What the daemon offers its parts. Each service has its own state and its own lock.

use std::io;
use std::sync::{Arc, Mutex};

use ps2kbd_config::Config;
use ps2kbd_core::engine::HostState;
use ps2kbd_core::mouse::MouseState;
use ps2kbd_core::wire::PortName;

use super::jobs::JobQueue;
use super::log;
use super::macros::MacroLibrary;
use super::mouse::MouseMonitor;
use super::readers::Readers;
use super::router::{Gate, KeyRouter};
use super::wire::{EngineLink, Heartbeat, connect};
use crate::daemon::lockout::command::LockoutFile;
use crate::daemon::macros::store::RecordedMacros;
use crate::daemon::part::health::Health;
use crate::daemon::part::sections::Sections;
use crate::daemon::supervisor::reloads::Reloads;
use crate::daemon::wire::dispatcher::Dispatcher;
use crate::daemon::wire::keyboard_state::{KeyboardState, require_ready};
use crate::daemon::wire::trace_log::TraceLog;
use crate::protocol::{LineLevels, MouseStatus, RequestResult, Status};
use crate::support::sync::lock;

#[derive(Clone, Copy, Debug, Default)]
pub struct RunOptions {
    /// A simulated PC takes the place of the GPIO lines.
    pub simulate: bool,
    /// Keep trying a part that is unavailable, instead of failing.
    pub wait: bool,
}

/// Handles that are cheap to clone, for any thread but the realtime one.
#[derive(Clone)]
pub struct Services {
    pub options: RunOptions,
    pub router: KeyRouter,
    pub jobs: JobQueue,
    pub macros: MacroLibrary,
    pub readers: Readers,
    pub recorded: RecordedMacros,
    pub keyboard: KeyboardState,
    pub mouse: MouseMonitor,
    pub trace: TraceLog,
    pub health: Health,
    pub sections: Sections,
    pub lockout_file: LockoutFile,
    pub reloads: Reloads,
    pub heartbeat: Arc<Heartbeat>,
    config: Arc<Mutex<Arc<Config>>>,
    started: std::time::Instant,
}

impl Services {
    /// The link goes to the realtime thread, and the dispatcher must run on the event loop.
    pub fn new(
        config: &Arc<Config>,
        options: RunOptions,
    ) -> io::Result<(Self, EngineLink, Dispatcher)> {
        let (link, commands, outputs) = connect()?;
        let (keyboard, trace, health): (KeyboardState, TraceLog, Health) = Default::default();
        let mouse = MouseMonitor::new(keyboard.clone(), outputs.serial_mouse.clone(), config);
        let router = KeyRouter::new(commands);
        let macros = MacroLibrary::default();
        let jobs = JobQueue::new(
            router.clone(),
            keyboard.clone(),
            macros.clone(),
            config.typing.clone(),
            &health,
        );
        let dispatcher = Dispatcher {
            outputs,
            router: router.clone(),
            jobs: jobs.clone(),
            keyboard: keyboard.clone(),
            trace: trace.clone(),
        };
        let services = Self {
            options,
            lockout_file: LockoutFile::new(router.clone(), &health),
            recorded: RecordedMacros::new(macros.clone(), &health),
            readers: Readers::new(jobs.clone(), macros.clone(), health.clone()),
            router,
            jobs,
            macros,
            keyboard,
            mouse,
            trace,
            health,
            sections: Sections::default(),
            reloads: Reloads::default(),
            heartbeat: Arc::default(),
            started: std::time::Instant::now(),
            config: Arc::new(Mutex::new(config.clone())),
        };
        Ok((services, link, dispatcher))
    }

    /// The configuration in force.
    pub fn config(&self) -> Arc<Config> {
        lock(&self.config).clone()
    }

    pub fn configure(&self, config: &Arc<Config>) {
        *lock(&self.config) = config.clone();
        self.jobs.configure(config.typing.clone());
        self.mouse.configure(config);
    }

    /// Refuses during a lock-out, and while the PC takes no keys. A PLC is then told at once, where
    /// another sender's job would wait for the PC.
    pub fn admit_job(&self) -> RequestResult<()> {
        Self::admit_job_in(self.router.gate(), self.keyboard.snapshot().host)
    }

    /// `admit_job` for a caller that also shows the gate and the PC's state, so that all agree.
    pub fn admit_job_in(gate: Gate, host: HostState) -> RequestResult<()> {
        gate.admit_injected().and_then(|()| require_ready(host))
    }

    pub fn mouse_status(&self) -> Option<MouseStatus> {
        let latency = self.trace.latency(PortName::Mouse);
        let mut status = MouseStatus::new(self.mouse.protocol()?, self.mouse.snapshot()?, latency);
        if self.router.gate().offline {
            status.state = MouseState::Offline;
        }
        Some(status)
    }

    /// The whole status. It takes no lock of the router.
    pub fn status(&self) -> Status {
        let (snapshot, gate) = (self.keyboard.snapshot(), self.router.gate());
        let config = self.config();
        Status {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            uptime_s: self.started.elapsed().as_secs(),
            profile: config.profile.to_string(),
            mode: config.mode.to_string(),
            offline: gate.offline,
            host: if gate.offline { HostState::Starting } else { snapshot.host },
            lines: LineLevels { clock: snapshot.levels.clock, data: snapshot.levels.data },
            scan_code_set: snapshot.scan_code_set,
            leds: snapshot.leds,
            repeat_delay_ms: snapshot.repeat_delay.as_millis() as u64,
            repeat_period_ms: snapshot.repeat_period.as_millis() as u64,
            held: Some(self.jobs.visible_keys(&snapshot).iter().collect()),
            sources: self.router.sources(),
            readers: self.readers.status(),
            recording: self.recorded.recording.borrow().clone(),
            dropped_log_lines: log::dropped_lines(),
            jobs: self.jobs.active_receipts(),
            lockout: gate.lockout,
            counters: snapshot.counters,
            latency: self.trace.latency(PortName::Keyboard),
            mouse: self.mouse_status(),
            realtime: self.keyboard.realtime.borrow().clone(),
            problems: self.health.problems(),
            pc: self.keyboard.simulated_pc.borrow().as_ref().map(|read| read()),
            sections: self.sections.fields(true),
        }
    }

    /// The status for a reader who may not see what others type.
    pub fn status_without_secrets(&self) -> Status {
        let mut status = Status { held: None, pc: None, ..self.status() };
        status.mouse.iter_mut().for_each(|mouse| mouse.held = None);
        status.problems = self.health.problems_without_secrets();
        Status { sections: self.sections.fields(false), ..status }
    }
}
