//! The part that has the ports' GPIO lines, and runs an engine on them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::anyhow;
use ps2kbd_config::Config;
use ps2kbd_core::engine::EngineSettings;
use ps2kbd_core::job::StopReason;
use ps2kbd_sim::{LivePc, Pointer};
use tokio::time::timeout;
use tracing::{error, info, warn};

use super::board::{AnyBoard, RealHardware};
use super::costs::CostGauge;
use super::keyboard_state::KeyboardState;
use super::link::{EngineLink, ThreadLink};
use super::saved_devices::StatePlace;
use super::thread::{EngineThread, Launch};
use crate::daemon::part::health::PartHealth;
use crate::daemon::part::{Change, Part, PartError, check_lines, refuse_taken_lines};
use crate::daemon::services::Services;
use crate::linux::bus::{BusHandle, BusPath, GpioBus, GpioPorts, RegistersError};
use crate::linux::clock;
use crate::protocol::{PcStatus, PointerStatus};
use crate::support::sync::off_loop;

/// The engine waits at most 1 s for a host that does not take the last releases, and 2.4 s for a
/// mouse that is silent after a stall.
const STOP_TIMEOUT: Duration = Duration::from_secs(4);
/// About one frame with its gap.
const STOP_POLL_INTERVAL: Duration = Duration::from_millis(2);
/// Only the jobs of an engine that panicked never get a receipt.
const RECEIPTS_TIMEOUT: Duration = Duration::from_secs(1);
/// The boot takes milliseconds. This allows for a very busy machine.
const SIMULATED_BOOT_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Wire {
    services: Services,
    simulate: bool,
    /// None until the first commit.
    config: Option<Arc<Config>>,
    state: WireState,
    /// None unless GPIO lines are open.
    monitor: Option<BusMonitor>,
    /// Set while the mouse's lines cannot be had. The keyboard then runs without it.
    mouse_problem: Option<PartHealth>,
    /// What the link's saved state is true of. None before the first engine.
    saved_for: Option<StatePlace>,
    /// What the engine has been told.
    passes_self_test: bool,
}

enum WireState {
    Closed(EngineLink),
    Open(AnyBoard, EngineLink),
    Running(EngineThread<AnyBoard, EngineLink>),
    /// The link is with a thread that did not start.
    Broken,
}

impl Part for Wire {
    const NAME: &str = "gpio";
    /// Early in the boot the chip may be late, and the PC is already looking for its keyboard.
    const RETRY_INTERVAL: Duration = Duration::ZERO;
    type Prepared = Arc<Config>;

    async fn prepare(&self, change: Change<'_>) -> Result<Arc<Config>, PartError> {
        let keeps_lines = !matches!(self.state, WireState::Closed(_))
            && self.config.as_ref().is_some_and(|old| old.gpio == change.new.gpio);
        if !self.simulate && !keeps_lines {
            check_lines(&change.new.gpio.pins(), change).await.map_err(PartError::unavailable)?;
        }
        if !self.simulate && change.old.and_then(Config::mouse_lines) != change.new.mouse_lines() {
            refuse_taken_lines(&change.new.tables.mouse.pins(), change).await?;
        }
        Ok(change.new.clone())
    }

    async fn commit(&mut self, new: Arc<Config>) {
        let Some(old) = self.config.replace(new.clone()) else { return };
        let [old_place, new_place] = [&old, &new].map(|it| StatePlace::new(it, self.simulate));
        let other_lines = match self.simulate {
            true => old_place != new_place,
            false => (&old.gpio, old.mouse_lines()) != (&new.gpio, new.mouse_lines()),
        };
        let other_lines = other_lines || self.mouse_problem.is_some();
        let stale_files = Some(old_place).filter(|old| !old.has_same_files_as(&new_place));
        if other_lines || stale_files.is_some() || (&old.engine, old.cpu) != (&new.engine, new.cpu)
        {
            self.stop_engine(StopReason::Reload).await;
        }
        if other_lines {
            self.close_lines();
        }
        if let Some(place) = stale_files {
            off_loop(move || place.remove_files()).await;
        }
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        let config = self.config.clone().expect("the supervisor commits before it maintains");
        if self.join_if_finished() {
            // Only a panic ends the thread unasked. A new engine sends the releases that are owed.
            self.start_engine(&config).await?;
            return Err(PartError::failed(anyhow!("the wire's thread panicked")));
        }
        if self.monitor.as_ref().is_some_and(BusMonitor::has_failed) {
            self.go_offline(StopReason::LinesLost).await;
            return Err(PartError::unavailable(anyhow!("the GPIO lines stopped working")));
        }
        if let Err(error) = self.open_lines(&config) {
            self.go_offline(StopReason::LinesLost).await;
            return Err(error);
        }
        self.start_engine(&config).await?;
        if let Some(monitor) = &mut self.monitor {
            monitor.update(&self.services.keyboard);
        }
        let passes = self.services.health.passes_self_test();
        if std::mem::replace(&mut self.passes_self_test, passes) != passes {
            self.services.router.set_self_test_result(passes);
        }
        Ok(())
    }

    async fn stop(&mut self) {
        self.go_offline(StopReason::Shutdown).await;
        let _ = timeout(RECEIPTS_TIMEOUT, self.services.jobs.all_ended()).await;
    }
}

impl Wire {
    pub fn new(services: Services, link: EngineLink) -> Self {
        services.router.set_offline(true);
        Self {
            simulate: services.options.simulate,
            services,
            config: None,
            state: WireState::Closed(link),
            monitor: None,
            mouse_problem: None,
            saved_for: None,
            passes_self_test: true,
        }
    }

    /// Does nothing unless the lines are closed.
    fn open_lines(&mut self, config: &Config) -> Result<(), PartError> {
        if !matches!(self.state, WireState::Closed(_)) {
            return Ok(());
        }
        let board = if self.simulate {
            self.simulated_pc(config)
        } else {
            let bus = GpioBus::open(&config.gpio).map_err(PartError::unavailable)?;
            let (clock, data) = (config.gpio.clock, config.gpio.data);
            info!("CLK is line {clock} and DATA is line {data} of {}", bus.handle.chip);
            let mouse = self.open_mouse_lines(config);
            let handles = [&bus].into_iter().chain(&mouse).map(|it| it.handle.clone()).collect();
            let hardware = RealHardware::new(GpioPorts::new(bus, mouse));
            self.monitor = Some(BusMonitor::new(handles, hardware.gauge.clone()));
            AnyBoard::Real(Box::new(hardware))
        };
        if let WireState::Closed(link) = self.take_state() {
            self.state = WireState::Open(board, link);
        }
        Ok(())
    }

    /// A machine can be run without its mouse, so this failure does not stop the keyboard.
    fn open_mouse_lines(&mut self, config: &Config) -> Option<GpioBus> {
        let lines = config.mouse_lines()?;
        match GpioBus::open(lines) {
            Ok(bus) => {
                info!("the mouse's CLK is line {} and its DATA line {}", lines.clock, lines.data);
                Some(bus)
            }
            Err(error) => {
                let health = self.services.health.register("mouse");
                self.mouse_problem.insert(health).report(format!("{error}; then reload"));
                None
            }
        }
    }

    /// Switches a simulated PC on, and shows its screen in the status.
    fn simulated_pc(&self, config: &Config) -> AnyBoard {
        let pc = LivePc::new(config, clock::now());
        let monitor = pc.monitor();
        let read =
            move || PcStatus {
                screen: monitor.screen(),
                held: monitor.held(),
                pointer: monitor.pointer().map(|Pointer { x, y, wheel, held, clicks }| {
                    PointerStatus { x, y, wheel, held: held.iter().collect(), clicks }
                }),
            };
        self.services.keyboard.simulated_pc.send_replace(Some(Box::new(read)));
        AnyBoard::Simulated(Box::new(pc))
    }

    fn close_lines(&mut self) {
        self.state = match self.take_state() {
            WireState::Open(_board, link) => WireState::Closed(link),
            other => other,
        };
        (self.monitor, self.mouse_problem) = (None, None);
        self.services
            .keyboard
            .realtime
            .send_modify(|it| (it.gpio_path, it.no_fast_path) = (None, None));
    }

    /// Does nothing unless the lines are open and idle.
    async fn start_engine(&mut self, config: &Config) -> Result<(), PartError> {
        let (board, mut link) = match self.take_state() {
            WireState::Open(board, link) => (board, link),
            other => {
                self.state = other;
                return Ok(());
            }
        };
        let place = StatePlace::new(config, self.simulate);
        let earlier = self.saved_for.replace(place.clone());
        let is_first = earlier.is_none();
        let mouse = config.engine.mouse.filter(|_| self.mouse_problem.is_none());
        let launch = Launch {
            settings: EngineSettings { mouse, ..config.engine.clone() },
            saved: Default::default(),
            realtime: !self.simulate,
            cpu: config.cpu,
            heartbeat: self.services.heartbeat.clone(),
        };
        let mut first_step = self.services.keyboard.snapshots();
        let thread = off_loop(move || {
            place.restore(&mut link, earlier.as_ref());
            let launch = Launch { saved: link.saved.clone(), ..launch };
            EngineThread::spawn(board, link, launch)
        });
        let thread = thread.await.map_err(PartError::failed)?;
        thread.realtime.warnings.iter().for_each(|warning| warn!("{warning}"));
        self.services.keyboard.realtime.send_replace(thread.realtime.clone());
        self.services.router.set_engine_has_mouse(mouse.is_some());
        self.services.router.set_engine_thread(thread.thread());
        self.services.router.set_offline(false);
        (self.state, self.passes_self_test) = (WireState::Running(thread), true);
        if self.simulate && is_first {
            // The first step boots the simulated PC.
            let _ = timeout(SIMULATED_BOOT_TIMEOUT, first_step.changed()).await;
        }
        Ok(())
    }

    /// Releases every key, then the lines.
    async fn go_offline(&mut self, reason: StopReason) {
        let router = self.services.router.clone();
        router.set_offline(true);
        self.stop_engine(reason).await;
        self.close_lines();
        while let WireState::Closed(link) = &mut self.state {
            let has_more = router.has_backlog();
            link.discard_commands(reason);
            router.send_backlog();
            if !has_more {
                break;
            }
        }
    }

    /// A thread that does not stop is left running, and the watchdog ends the daemon.
    async fn stop_engine(&mut self, reason: StopReason) {
        if !matches!(self.state, WireState::Running(_)) {
            return;
        }
        self.services.router.stop_engine(reason);
        let start = Instant::now();
        while !self.join_if_finished() {
            if start.elapsed() > STOP_TIMEOUT {
                return error!("the wire's thread does not stop");
            }
            tokio::time::sleep(STOP_POLL_INTERVAL).await;
        }
    }

    /// True if the thread has just ended, and its board and link are back.
    fn join_if_finished(&mut self) -> bool {
        let is_finished = matches!(&self.state, WireState::Running(thread) if thread.is_finished());
        if is_finished && let WireState::Running(thread) = self.take_state() {
            let (board, link) = thread.join();
            self.state = WireState::Open(board, link);
        }
        is_finished
    }

    fn take_state(&mut self) -> WireState {
        std::mem::replace(&mut self.state, WireState::Broken)
    }
}

impl Drop for Wire {
    /// After a panic on the event loop, nothing can be awaited.
    fn drop(&mut self) {
        let start = Instant::now();
        while matches!(self.state, WireState::Running(_)) && start.elapsed() < STOP_TIMEOUT {
            self.services.router.stop_engine(StopReason::Shutdown);
            std::thread::sleep(STOP_POLL_INTERVAL);
            self.join_if_finished();
        }
    }
}

/// Looks after the open GPIO lines from the event loop. It offers them their fast path, and reports
/// which path they take.
struct BusMonitor {
    buses: Vec<Arc<BusHandle>>,
    gauge: Arc<CostGauge>,
    logged: String,
}

impl BusMonitor {
    pub fn new(buses: Vec<Arc<BusHandle>>, gauge: Arc<CostGauge>) -> Self {
        // The very first frame should have the registers. `update` reports an error.
        let _ = map_registers(&buses);
        Self { buses, gauge, logged: String::new() }
    }

    pub fn has_failed(&self) -> bool {
        self.buses.iter().any(|bus| bus.has_failed())
    }

    pub fn update(&mut self, keyboard: &KeyboardState) {
        let no_fast_path = map_registers(&self.buses).err().map(|error| error.to_string());
        keyboard.realtime.send_modify(|realtime| {
            self.gauge.copy_to(realtime);
            realtime.no_fast_path.clone_from(&no_fast_path);
        });
        let path = keyboard.realtime.borrow().gpio_path;
        // The bus takes up new registers at its next check.
        let is_settled =
            |&path: &BusPath| (path == BusPath::CharacterDevice) == no_fast_path.is_some();
        let Some(path) = path.filter(is_settled) else { return };
        let reason =
            no_fast_path.map(|reason| format!("; no fast path: {reason}")).unwrap_or_default();
        let message = format!("the GPIO path is {path}{reason}");
        if message != self.logged {
            info!("{message}");
            self.logged = message;
        }
    }
}

fn map_registers(buses: &[Arc<BusHandle>]) -> Result<(), RegistersError> {
    buses.iter().try_for_each(|bus| bus.map_registers())
}
