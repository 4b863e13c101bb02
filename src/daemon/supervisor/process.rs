//! The daemon as a process: the event loop, signals and systemd, around the supervisor.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use ps2kbd_config::{Config, LoadError};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::time::MissedTickBehavior;
use tracing::info;

use super::systemd::{Notification, Systemd};
use super::{Supervisor, systemd};
use crate::daemon::jobs::StoredJobs;
use crate::daemon::services::{RunOptions, Services};
use crate::support::sync::off_loop;

/// Shorter than the self test, so that the test knows of a matrix that has failed.
const MAINTAIN_INTERVAL: Duration = Duration::from_millis(250);
/// The stack of the threads of `off_loop`. Those that exist when memory is locked are locked whole.
const STACK_BYTES: usize = if cfg!(debug_assertions) { 2 << 20 } else { 256 << 10 };

/// Reads the configuration again.
pub type Reloader = Arc<dyn Fn() -> Result<Config, LoadError> + Send + Sync>;

/// Runs the daemon until a signal stops it. `register` adds the sources of keys.
pub fn run(
    config: Config,
    reloader: Reloader,
    options: RunOptions,
    register: fn(&mut Supervisor),
) -> anyhow::Result<()> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_all().thread_stack_size(STACK_BYTES).build()?;
    let result = runtime.block_on(async {
        let options = RunOptions { wait: options.wait || systemd::is_present(), ..options };
        let mut supervisor = Supervisor::new(config, options)?;
        // The demo has a supervisor too, and must store nothing.
        supervisor.add(|services| StoredJobs::new(services.jobs, options.simulate));
        register(&mut supervisor);
        // This part stops after the readers, so that its file keeps what they knew last.
        supervisor.add(|services| services.readers.file_part());
        let mut process = Process::new(supervisor.services())?;
        let result = process.supervise(&mut supervisor, reloader).await;
        process.systemd.notify(Notification::Stopping);
        supervisor.stop().await;
        result
    });
    // Work that waits for a disk must not hold up the exit.
    runtime.shutdown_background();
    result
}

struct Process {
    services: Services,
    systemd: Systemd,
    hangup: Signal,
    shown_status: String,
}

impl Process {
    /// Comes before the lines are taken. From here on, only `SIGKILL` can cut a frame short.
    fn new(services: &Services) -> io::Result<Self> {
        for kind in [SignalKind::terminate(), SignalKind::interrupt(), SignalKind::quit()] {
            let (mut signal, router) = (signal(kind)?, services.router.clone());
            tokio::spawn(async move {
                signal.recv().await;
                router.set_stopping();
            });
        }
        // Ctrl-Z would freeze the bus with a key down. The handler stays after this drop.
        drop(signal(SignalKind::from_raw(libc::SIGTSTP))?);
        Ok(Self {
            services: services.clone(),
            systemd: Systemd::connect()?,
            hangup: signal(SignalKind::hangup())?,
            shown_status: String::new(),
        })
    }

    async fn supervise(
        &mut self,
        supervisor: &mut Supervisor,
        reloader: Reloader,
    ) -> anyhow::Result<()> {
        match supervisor.start().await {
            Err(_) if self.services.router.gate().stopping => return Ok(()),
            started => started?,
        }
        info!("ps2kbd {} is running", env!("CARGO_PKG_VERSION"));
        self.report_ready();
        tokio::spawn(self.systemd.clone().feed_watchdog(supervisor.services().heartbeat.clone()));
        let mut ticks = tokio::time::interval(MAINTAIN_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                biased;
                () = self.services.router.stopping() => break,
                _ = self.hangup.recv() => drop(self.reload(supervisor, &reloader).await?),
                number = self.services.reloads.next() => {
                    let refusal = self.reload(supervisor, &reloader).await?;
                    self.services.reloads.answer(number, refusal);
                }
                _ = ticks.tick() => {
                    supervisor.maintain().await?;
                    self.show_status();
                }
            }
        }
        Ok(())
    }

    async fn reload(
        &mut self,
        supervisor: &mut Supervisor,
        reloader: &Reloader,
    ) -> anyhow::Result<Option<String>> {
        self.systemd.notify(Notification::Reloading);
        let reloader = reloader.clone();
        let refusal = supervisor.reload(off_loop(move || Ok(reloader()?))).await?;
        self.report_ready();
        Ok(refusal)
    }

    fn report_ready(&mut self) {
        self.show_status();
        self.systemd.notify(Notification::Ready);
    }

    fn show_status(&mut self) {
        let problem = self.services.health.problems_without_secrets().into_iter().next();
        let problem = problem.map(|(part, problem)| format!("{part}: {problem}"));
        let host = self.services.keyboard.snapshot().host;
        let status = problem.unwrap_or_else(|| format!("PC: {host}"));
        if status != self.shown_status {
            self.shown_status.clone_from(&status);
            self.systemd.notify(Notification::Status(status));
        }
    }
}
