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
use super::router::KeyRouter;
use super::wire::{EngineLink, connect};
use crate::daemon::lockout::command::LockoutFile;
use crate::daemon::macros::store::RecordedMacros;
use crate::daemon::part::health::Health;
use crate::daemon::part::sections::StatusDetails;
use crate::daemon::supervisor::reloads::Reloads;
use crate::daemon::wire::dispatcher::Dispatcher;
use crate::daemon::wire::keyboard_state::KeyboardState;
use crate::daemon::wire::trace_log::TraceLog;
use crate::protocol::{LineLevels, MouseStatus, Status};
use crate::support::sync::lock;

/// Handles that are cheap to clone, for any thread but the realtime one.
#[derive(Clone)]
pub struct Services {
    pub router: KeyRouter,
    pub jobs: JobQueue,
    pub macros: MacroLibrary,
    pub readers: Readers,
    pub recorded: RecordedMacros,
    pub keyboard: KeyboardState,
    pub mouse: MouseMonitor,
    pub trace: TraceLog,
    pub health: Health,
    pub details: StatusDetails,
    pub lockout_file: LockoutFile,
    pub reloads: Reloads,
    config: Arc<Mutex<Arc<Config>>>,
}

impl Services {
    /// The link goes to the realtime thread, and the dispatcher must run on the event loop.
    pub fn new(config: &Arc<Config>) -> io::Result<(Self, EngineLink, Dispatcher)> {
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
        let lockout_file = LockoutFile::new(router.clone(), &health);
        let recorded = RecordedMacros::new(macros.clone(), &health);
        let details = StatusDetails::new(config);
        let readers = Readers::new(jobs.clone(), health.clone());
        let services = Self {
            router,
            jobs,
            macros,
            readers,
            recorded,
            keyboard,
            mouse,
            trace,
            health,
            details,
            lockout_file,
            reloads: Reloads::default(),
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
        self.details.configure(config);
        self.mouse.configure(config);
    }

    pub fn mouse_status(&self) -> Option<MouseStatus> {
        let latency = self.trace.latency(PortName::Mouse);
        let mut status = MouseStatus::new(self.mouse.protocol()?, self.mouse.snapshot()?, latency);
        if self.router.gate().offline {
            status.state = MouseState::Offline;
        }
        Some(status)
    }

    /// It takes no lock that a local key needs.
    pub fn status(&self) -> Status {
        let (snapshot, gate) = (self.keyboard.snapshot(), self.router.gate());
        let details = self.details.get();
        Status {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            uptime_s: details.started.elapsed().as_secs(),
            profile: details.profile.to_string(),
            mode: details.mode.to_string(),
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
            buttons: details.buttons,
            at_console: details.at_console,
            recording: details.recording,
            input_overruns: details.input_overruns,
            dropped_log_lines: log::dropped_lines(),
            jobs: self.jobs.active_receipts(),
            lockout: gate.lockout,
            counters: snapshot.counters,
            latency: self.trace.latency(PortName::Keyboard),
            mouse: self.mouse_status(),
            realtime: details.realtime,
            problems: self.health.problems(),
            problems_without_secrets: self.health.problems_without_secrets(),
            http_address: details.http_address.map(|address| address.to_string()),
            tls_fingerprint: details.tls_fingerprint,
            mqtt: details.mqtt,
            pc: details.read_simulated_pc.map(|read| read()),
        }
    }
}
