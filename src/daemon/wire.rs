//! The lines and the engine on them, through starts, reloads and failures.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, bail, ensure};
use ps2kbd_config::Config;
use ps2kbd_core::time::{Duration, millis};

use super::Options;
use super::board::AnyBoard;
use crate::hub::{EngineLink, Hub};
use crate::linux::bus::Bus;
use crate::linux::gpio::Chip;
use crate::linux::realtime::{EngineThread, Launch, RealPort};
use crate::linux::state_file::StateFile;

/// The engine gives a host that will not listen 1 s.
const STOP_PATIENCE: Duration = Duration::from_secs(3);
const STOP_POLL: Duration = millis(2);

pub struct Wire {
    hub: Hub,
    simulate: bool,
    state_path: Option<PathBuf>,
    /// The thread has the link and the port while it runs.
    thread: Option<EngineThread<AnyBoard, EngineLink>>,
    link: Option<EngineLink>,
    port: Option<AnyBoard>,
    lines_failed: Arc<AtomicBool>,
    /// What the link's memory is true of. `None` before the first engine.
    wiring: Option<String>,
    last_pulse: u32,
    sources_work: bool,
}

impl Wire {
    pub fn new(hub: &Hub, link: EngineLink, options: &Options) -> Self {
        hub.set_offline(true);
        Self {
            hub: hub.clone(),
            simulate: options.simulate,
            state_path: options.socket.as_deref().map(state_path),
            thread: None,
            link: Some(link),
            port: None,
            lines_failed: Arc::default(),
            wiring: None,
            last_pulse: 0,
            sources_work: true,
        }
    }

    /// Takes the lines, unless they are ours already.
    pub fn open(&mut self, config: &Config) -> anyhow::Result<()> {
        if self.thread.is_some() || self.port.is_some() {
            return Ok(());
        }
        if self.simulate {
            self.port = Some(AnyBoard::simulated(config, &self.hub)?);
            return Ok(());
        }
        let bus = Bus::open(&config.gpio).inspect_err(|_| self.hub.set_offline(true))?;
        let (clock, data) = (config.gpio.clock, config.gpio.data);
        tracing::info!("CLK is line {clock} and DATA is line {data} of {}", bus.chip);
        self.lines_failed = bus.failure_flag();
        self.port = Some(AnyBoard::Real(Box::new(RealPort(bus))));
        Ok(())
    }

    /// Starts an engine on lines that are open and idle.
    pub fn start(&mut self, config: &Config) -> anyhow::Result<()> {
        let Some(port) = self.port.take() else { return Ok(()) };
        let mut link = self.link.take().context("the last engine has not stopped")?;
        self.recall(&mut link, config);
        let launch = Launch {
            settings: config.engine.clone(),
            saved_state: link.saved_state.clone(),
            realtime: !self.simulate,
            cpu: config.cpu,
        };
        let thread = EngineThread::spawn(port, link, launch)?;
        thread.realtime.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        self.hub.update_facts(|facts| facts.realtime = thread.realtime.clone());
        self.hub.set_offline(false);
        (self.thread, self.last_pulse, self.sources_work) = (Some(thread), 0, true);
        Ok(())
    }

    /// Gives the link what the PC on these lines believes, and a file to keep it in.
    fn recall(&mut self, link: &mut EngineLink, config: &Config) {
        let (gpio, mode) = (&config.gpio, config.mode);
        let wiring = match self.simulate {
            true => mode.to_string(),
            false => format!("{mode} {} {} {}", gpio.chip.to_lowercase(), gpio.clock, gpio.data),
        };
        // A simulated PC starts afresh with the daemon.
        let path = self.state_path.as_deref().filter(|_| !self.simulate);
        match self.wiring.replace(wiring.clone()) {
            None => link.saved_state = path.and_then(|path| StateFile::load(path, &wiring)),
            Some(earlier) if earlier != wiring => link.saved_state = None,
            Some(_) => {}
        }
        if link.saved_state.is_some() {
            tracing::info!("the keyboard goes on from where it was");
        }
        link.state_file = path.and_then(|path| {
            let file = StateFile::create(path, &wiring, link.saved_state.as_ref());
            let warn = |error: &_| {
                tracing::warn!(
                    "cannot write {}, so the PC will notice a restart: {error}",
                    path.display()
                );
            };
            file.inspect_err(warn).ok()
        });
    }

    /// Does nothing unless the engine or its lines differ under `new`.
    pub async fn reconfigure(
        &mut self,
        old: &Config,
        new: &Config,
        socket: &Path,
    ) -> anyhow::Result<()> {
        let other_lines = match self.simulate {
            true => old.mode != new.mode,
            false => old.gpio != new.gpio,
        };
        let other_engine = (&old.engine, old.cpu) != (&new.engine, new.cpu);
        let other_file = !self.simulate && self.state_path != Some(state_path(socket));
        if self.thread.is_some() && (other_lines || other_engine || other_file) {
            if other_lines && !self.simulate {
                // The likeliest mistake is found while the old engine still runs.
                Chip::find(&new.gpio.chip)?;
            }
            self.stop_engine().await?;
            if other_lines {
                self.port = None;
                self.open(new)?;
            }
        }
        if let Some(stale) = self.state_path.replace(state_path(socket)).filter(|_| other_file) {
            let _ = std::fs::remove_file(stale);
        }
        Ok(())
    }

    pub fn lines_failed(&self) -> bool {
        self.thread.is_some() && self.lines_failed.load(Ordering::Relaxed)
    }

    /// Fails if the engine has ended by itself, which only a panic does.
    pub fn check_thread(&mut self, config: &Config) -> anyhow::Result<()> {
        if !self.take_back() {
            return Ok(());
        }
        // The next engine sends the breaks that this one owed, as it is stopped.
        self.start(config)?;
        bail!("the wire's thread panicked")
    }

    pub fn has_progressed(&mut self) -> bool {
        let Some(pulse) = self.thread.as_ref().map(EngineThread::pulse) else { return true };
        std::mem::replace(&mut self.last_pulse, pulse) != pulse
    }

    pub fn set_sources_work(&mut self, work: bool) {
        if self.thread.is_some() && std::mem::replace(&mut self.sources_work, work) != work {
            self.hub.set_sources_work(work);
        }
    }

    /// Releases every key, then the lines.
    pub async fn close(&mut self) -> anyhow::Result<()> {
        self.hub.set_offline(true);
        self.stop_engine().await?;
        self.port = None;
        Ok(())
    }

    async fn stop_engine(&mut self) -> anyhow::Result<()> {
        if self.thread.is_none() {
            return Ok(());
        }
        self.hub.stop_engine();
        let start = std::time::Instant::now();
        while !self.take_back() {
            ensure!(start.elapsed() < STOP_PATIENCE, "the wire's thread does not stop");
            tokio::time::sleep(STOP_POLL).await;
        }
        Ok(())
    }

    /// True if the thread has ended, and its port and link are back.
    fn take_back(&mut self) -> bool {
        let Some(thread) = self.thread.take_if(|thread| thread.is_finished()) else { return false };
        let (port, link) = thread.join();
        (self.port, self.link) = (Some(port), Some(link));
        true
    }
}

impl Drop for Wire {
    /// For an error or a panic on the event loop, where nothing can be awaited.
    fn drop(&mut self) {
        let start = std::time::Instant::now();
        while self.thread.is_some() && !self.take_back() && start.elapsed() < STOP_PATIENCE {
            self.hub.stop_engine();
            std::thread::sleep(STOP_POLL);
        }
    }
}

fn state_path(socket: &Path) -> PathBuf {
    socket.with_added_extension("state")
}
