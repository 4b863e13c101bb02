//! The running daemon: it starts the parts, keeps them going, reloads them and stops them.

mod board;
mod input;
mod lockout;
mod log;
pub mod service;
#[cfg(test)]
mod tests;
mod wire;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::ensure;
use input::Inputs;
use lockout::LockoutFile;
pub use log::start_logging;
use ps2kbd_config::{Config, SettingError};
use ps2kbd_core::time::millis;
use tokio::task::JoinSet;
use wire::Wire;

use crate::automation::Automation;
use crate::control;
use crate::hub::Hub;
use crate::linux::matrix;

/// The part under which `status` reports that the lines cannot be had.
const GPIO: &str = "gpio";
const MATRIX: &str = "matrix";

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// A simulated PC takes the place of the GPIO lines.
    pub simulate: bool,
    /// Without it there is no control socket.
    pub socket: Option<PathBuf>,
    /// Keep trying for lines that cannot be had, instead of failing.
    pub wait: bool,
}

/// Dropping it releases the keys and the lines too, but tells no client.
pub struct Daemon {
    // Fields are dropped in this order.
    inputs: Option<Inputs>,
    matrix: Option<matrix::Scanning>,
    automation: Automation,
    wire: Wire,
    control: Option<control::Server>,
    lockout_file: Option<LockoutFile>,
    tasks: JoinSet<()>,
    hub: Hub,
    config: Arc<Config>,
    options: Options,
}

impl Daemon {
    /// Needs a tokio runtime.
    pub async fn start(config: Config, options: Options) -> anyhow::Result<Self> {
        crate::linux::keep_heap_small();
        let (hub, link, mut pump) = Hub::new()?;
        let config = Arc::new(config);
        hub.configure(config.clone());
        let mut first_step = hub.snapshots();
        let mut tasks = JoinSet::new();
        tasks.spawn(log::log_notices(hub.notices()));
        tasks.spawn(async move {
            let Err(error) = pump.run().await;
            tracing::error!("cannot listen to the wire's thread: {error}");
        });
        let mut daemon = Self {
            inputs: None,
            matrix: None,
            automation: Automation::start(&hub, &config, options.simulate),
            wire: Wire::new(&hub, link, &options),
            control: None,
            lockout_file: (!options.simulate).then(|| LockoutFile::restore(&config, &hub)),
            tasks,
            hub,
            config,
            options,
        };
        // The lines come first, as their errors say more, but only the socket's owner may start.
        let opened = daemon.wire.open(&daemon.config);
        daemon.tolerate(GPIO, opened)?;
        if let Some(path) = &daemon.options.socket {
            let group = daemon.config.control.group.as_deref();
            daemon.control = Some(control::Server::start(path, group, &daemon.hub)?);
        }
        daemon.start_what_is_missing()?;
        if daemon.options.simulate {
            // The first step boots the PC.
            let _ = tokio::time::timeout(millis(5000), first_step.changed()).await;
        }
        Ok(daemon)
    }

    pub fn hub(&self) -> &Hub {
        &self.hub
    }

    pub fn config(&self) -> &Arc<Config> {
        &self.config
    }

    /// Looks after the parts; call it a few times a second. Returns whether the realtime thread,
    /// if there is one, has made progress since the last call.
    pub async fn supervise(&mut self) -> anyhow::Result<bool> {
        ensure!(self.tasks.try_join_next().is_none(), "a part of the daemon has failed");
        ensure!(!self.inputs.as_ref().is_some_and(Inputs::has_failed), "keyboard input has failed");
        self.wire.check_thread(&self.config)?;
        if self.wire.lines_failed() {
            self.stop_sources();
            self.wire.close().await?;
            self.tolerate(GPIO, Err(anyhow::anyhow!("the GPIO lines stopped working")))?;
        }
        self.start_what_is_missing()?;
        let has_keyboard = self.inputs.as_ref().is_some_and(Inputs::has_keyboard);
        self.wire.set_sources_work(has_keyboard || !self.hub.facts().problems.contains_key(MATRIX));
        if let Some(file) = &mut self.lockout_file {
            file.update(&self.hub);
        }
        Ok(self.wire.has_progressed())
    }

    /// Restarts only the parts whose tables have changed. On an error the old configuration stays.
    pub async fn reload(&mut self, config: Config, socket: &Path) -> anyhow::Result<()> {
        let (old, new) = (self.config.clone(), Arc::new(config));
        if !self.options.simulate {
            check_runnable(&new)?;
        }
        let group = new.control.group.as_deref();
        let moved = self.options.socket.as_deref() != Some(socket);
        let control =
            moved.then(|| control::Server::start(socket, group, &self.hub)).transpose()?;
        if let Some(server) = self.control.as_ref().filter(|_| !moved) {
            server.set_group(group)?;
        }
        if old.matrix != new.matrix {
            // First, as the bus may be about to take one of its lines.
            self.matrix = None;
        }
        if let Err(error) = self.wire.reconfigure(&old, &new, socket).await {
            let _ =
                self.control.as_ref().map(|server| server.set_group(old.control.group.as_deref()));
            return Err(error);
        }
        if moved {
            (self.control, self.options.socket) = (control, Some(socket.to_owned()));
        }
        if old.gpio.chip != new.gpio.chip {
            self.matrix = None;
        }
        if old.evdev != new.evdev {
            self.inputs = None;
        }
        if let Some(file) = &mut self.lockout_file {
            file.relocate(&new);
        }
        self.automation.reload(&new);
        self.hub.configure(new.clone());
        self.config = new;
        Ok(())
    }

    /// Releases the held keys on the PC, then the lines. Clients get their receipts.
    pub async fn stop(mut self) -> anyhow::Result<()> {
        self.hub.refuse_further_keys();
        self.stop_sources();
        if let Some(file) = &mut self.lockout_file {
            file.update(&self.hub);
        }
        let closed = self.wire.close().await;
        let _ = tokio::time::timeout(millis(1000), self.hub.jobs_ended()).await;
        // The clients' tasks write the receipts meanwhile.
        tokio::time::sleep(millis(20)).await;
        closed
    }

    /// Nothing is grabbed or scanned until the lines are ours.
    fn start_what_is_missing(&mut self) -> anyhow::Result<()> {
        let opened = self.wire.open(&self.config);
        if !self.tolerate(GPIO, opened)? {
            self.stop_sources();
            return Ok(());
        }
        self.wire.start(&self.config)?;
        let is_real = !self.options.simulate;
        if self.inputs.is_none() && (is_real || self.config.evdev.has_tables) {
            self.inputs = Some(Inputs::start(&self.config, &self.hub, is_real)?);
        }
        if self.matrix.is_none() && (is_real || check_runnable(&self.config).is_ok()) {
            self.matrix = matrix::start(&self.config, self.hub.clone())?;
        }
        Ok(())
    }

    fn stop_sources(&mut self) {
        (self.inputs, self.matrix) = (None, None);
    }

    /// For a part that can be tried again: when the daemon waits, its failure is reported, once,
    /// and is no error. Returns whether the part works.
    pub fn tolerate(&self, part: &str, result: anyhow::Result<()>) -> anyhow::Result<bool> {
        let problem = match result {
            Err(error) if !self.options.wait => return Err(error),
            result => result.err().map(|error| format!("{error:#}")),
        };
        if self.hub.facts().problems.get(part) != problem.as_ref() {
            if let Some(problem) = &problem {
                tracing::error!("{problem} (the daemon keeps trying)");
            }
            self.hub.set_problem(part, problem.clone());
        }
        Ok(problem.is_none())
    }
}

/// What a simulation may leave out, and the real thing needs.
pub fn check_runnable(config: &Config) -> Result<(), SettingError> {
    config.matrix.as_ref().map_or(Ok(()), |matrix| matrix.wiring().map(drop))
}
