//! The supervisor starts the parts, keeps them going, reloads them and stops them.

pub mod process;
pub mod reloads;
mod secret_files;
mod supervised;
mod systemd;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use anyhow::{anyhow, ensure};
use ps2kbd_config::{Config, LoadError};
use supervised::Supervised;
use tokio::task::JoinSet;
use tracing::{error, info};

use super::log::Event;
use super::part::{Change, Part, PartError};
use super::services::{RunOptions, Services};
use crate::daemon::lockout::command::StoredLockout;
use crate::daemon::lockout::switch::LockoutSwitch;
use crate::daemon::macros::part::StoredMacros;
use crate::daemon::mouse::serial::SerialMousePart;
use crate::daemon::part::health::PartHealth;
use crate::daemon::wire::part::Wire;
use crate::daemon::wire::pc_watch::{PcContext, PcWatch};
use crate::support::sync::drop_off_loop;

/// Reading files and making a certificate take far less, even on a Pi Zero with a slow card.
const PREPARE_TIMEOUT: Duration = Duration::from_secs(30);

/// Dropping it releases the keys and the lines too, but tells no client.
pub struct Supervisor {
    /// The parts are prepared, committed, maintained and stopped in this order. The wire is the
    /// first.
    parts: Vec<Supervised>,
    services: Services,
    config: Arc<Config>,
    reload_health: PartHealth,
    pc_watch: PcWatch,
    /// None of these ends unless it has failed.
    tasks: JoinSet<()>,
}

impl Supervisor {
    /// Needs a tokio runtime. It has no source of keys yet.
    pub fn new(config: Config, options: RunOptions) -> std::io::Result<Self> {
        crate::linux::keep_heap_small();
        let config = Arc::new(config);
        let (services, link, mut dispatcher) = Services::new(&config, options)?;
        let mut tasks = JoinSet::new();
        tasks.spawn(async move {
            let Err(error) = dispatcher.run().await;
            error!("cannot listen to the wire's thread: {error}");
        });
        let mut supervisor = Self {
            parts: Vec::new(),
            reload_health: services.health.register("reload"),
            pc_watch: PcWatch::default(),
            services,
            config,
            tasks,
        };
        supervisor.add(|services| Wire::new(services, link));
        if !options.simulate {
            supervisor.add(|services| StoredLockout::new(services.lockout_file));
            supervisor.add(LockoutSwitch::new);
        }
        supervisor.add(StoredMacros::new);
        supervisor.add(SerialMousePart::new);
        supervisor.add(secret_files::SecretFileWatch::new);
        Ok(supervisor)
    }

    pub fn add<P: Part>(&mut self, new: impl FnOnce(Services) -> P) {
        let part = new(self.services.clone());
        self.parts.push(Supervised::new(part, &self.services.health));
    }

    pub fn services(&self) -> &Services {
        &self.services
    }

    pub async fn start(&mut self) -> anyhow::Result<()> {
        let (change, may_wait) =
            (Change { old: None, new: &self.config }, self.services.options.wait);
        for last in [false, true] {
            let mut parts: Vec<_> =
                self.parts.iter_mut().filter(|part| part.starts_last == last).collect();
            for part in &mut parts {
                let outcome = interruptible(&self.services, part.prepare(change, may_wait)).await;
                // The first parts guard the others, as the stored lock-out does, so none is skipped.
                part.wait_if_unavailable(outcome, may_wait && last)?;
            }
            commit_and_maintain(&mut parts, may_wait).await?;
        }
        Ok(())
    }

    /// Call this four times a second. An error means that the daemon must stop.
    pub async fn maintain(&mut self) -> anyhow::Result<()> {
        ensure!(self.tasks.try_join_next().is_none(), "a part of the daemon has failed");
        let change = Change { old: Some(&self.config), new: &self.config };
        for part in &mut self.parts {
            let may_wait = self.services.options.wait || part.is_waiting();
            if part.is_due_for_retry() {
                let outcome = interruptible(&self.services, part.prepare(change, true)).await;
                part.wait_if_unavailable(outcome, true)?;
                part.commit().await;
            }
            part.maintain(may_wait).await?;
        }
        self.watch_pc();
        Ok(())
    }

    fn watch_pc(&mut self) {
        let Services { router, keyboard, health, .. } = &self.services;
        let context = PcContext {
            offline: router.gate().offline,
            has_power_sense: self.config.gpio.power_sense.is_some(),
            passes_self_test: health.passes_self_test(),
        };
        self.pc_watch.log_change(&keyboard.snapshot(), context);
    }

    /// A configuration that is refused is no error. This returns why, in words that quote no script.
    pub async fn reload(
        &mut self,
        load: impl Future<Output = anyhow::Result<Config>>,
    ) -> anyhow::Result<Option<String>> {
        let services = self.services.clone();
        let config = match interruptible(&services, self.prepare_reload(load)).await {
            Ok(config) => config,
            Err(error) => {
                self.parts.iter_mut().for_each(Supervised::discard_prepared);
                return Ok(Some(self.report_refused_reload(&error)));
            }
        };
        services.configure(&config);
        let old = std::mem::replace(&mut self.config, config);
        // It is too late to refuse, so a part that fails now is waited for.
        commit_and_maintain(&mut Vec::from_iter(&mut self.parts), true).await?;
        drop_off_loop(old);
        self.reload_health.set_working();
        info!(event = %Event::Reload, state = "done", "reloaded the configuration");
        Ok(None)
    }

    fn report_refused_reload(&self, error: &PartError) -> String {
        let (PartError::Failed(cause) | PartError::Unavailable(cause)) = error;
        let discreet = cause.downcast_ref().map_or(error.to_string(), LoadError::without_secrets);
        let [full, discreet] = [error.to_string(), discreet]
            .map(|cause| format!("kept the old configuration: {cause}"));
        error!(event = %Event::Reload, state = "refused", "{discreet}");
        self.reload_health.set_secret_problem(full, discreet.clone());
        discreet
    }

    async fn prepare_reload(
        &mut self,
        load: impl Future<Output = anyhow::Result<Config>>,
    ) -> Result<Arc<Config>, PartError> {
        let config = Arc::new(load.await.map_err(PartError::Failed)?);
        for part in &mut self.parts {
            // If a part was unavailable already, the new file is not to blame.
            part.prepare(Change { old: Some(&self.config), new: &config }, part.is_waiting())
                .await?;
        }
        Ok(config)
    }

    /// Releases the held keys on the PC, then the lines. Clients get their receipts.
    pub async fn stop(mut self) {
        self.services.router.set_stopping();
        for part in &mut self.parts {
            part.discard_prepared();
            part.stop().await;
        }
        self.tasks.shutdown().await;
    }
}

/// All parts let go before any takes something new, so a GPIO line can pass from one to another.
async fn commit_and_maintain(
    parts: &mut [&mut Supervised],
    may_wait: bool,
) -> Result<(), PartError> {
    for part in &mut *parts {
        part.commit().await;
    }
    for part in parts {
        part.maintain(may_wait).await?;
    }
    Ok(())
}

/// Gives up on a preparation that hangs, and on any when the daemon is told to stop.
async fn interruptible<T>(
    services: &Services,
    preparation: impl Future<Output = Result<T, PartError>>,
) -> Result<T, PartError> {
    tokio::select! {
        biased;
        outcome = preparation => outcome,
        () = services.router.stopping() => Err(PartError::unavailable(anyhow!("the daemon is stopping"))),
        () = tokio::time::sleep(PREPARE_TIMEOUT) => {
            let seconds = PREPARE_TIMEOUT.as_secs();
            Err(PartError::unavailable(anyhow!("a file or a device did not answer in {seconds} s")))
        }
    }
}
