//! `ps2kbd run`

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ps2kbd_config::Config;

use super::Failure;
use super::options::{ConfigFile, DaemonAddress};
use crate::api;
use crate::daemon::service::{Event, Service};
use crate::daemon::{Daemon, Options, check_runnable, start_logging};

const HTTP: &str = "http";
const HTTP_RETRY_INTERVAL: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Put a simulated PC in the place of the GPIO lines
    #[arg(long)]
    simulate: bool,
    /// Wait for GPIO lines that cannot be had yet, as under systemd
    #[arg(long)]
    wait: bool,
    /// How much to log: error, warn, info or debug
    #[arg(long, env = "PS2KBD_LOG", value_name = "LEVEL", default_value = "info")]
    log: tracing::Level,
}

pub fn run(args: Args, address: &DaemonAddress) -> Result<(), Failure> {
    let config = args.config.load()?;
    if !args.simulate {
        check_runnable(&config).map_err(Failure::bad_input)?;
    }
    start_logging(args.log);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(Running::serve(&args, address, config));
    runtime.shutdown_background();
    Ok(result?)
}

struct Running<'a> {
    args: &'a Args,
    address: &'a DaemonAddress,
    service: Service,
    daemon: Daemon,
    web: api::Server,
    /// When to try again for a server that could not start.
    web_due: Option<Instant>,
}

impl<'a> Running<'a> {
    async fn serve(
        args: &'a Args,
        address: &'a DaemonAddress,
        config: Config,
    ) -> anyhow::Result<()> {
        let service = Service::new()?;
        let options = Options {
            simulate: args.simulate,
            socket: Some(socket(address, &config)),
            wait: args.wait || Service::is_under_systemd(),
        };
        let daemon = Daemon::start(config, options).await?;
        let web = api::Server::new(daemon.hub().clone());
        let mut running = Self { args, address, service, daemon, web, web_due: None };
        let result = running.until_stopped().await;
        running.service.stopping();
        let stopped = running.daemon.stop().await;
        running.web.stop().await;
        tracing::info!("stopped");
        result.and(stopped)
    }

    async fn until_stopped(&mut self) -> anyhow::Result<()> {
        self.start_web().await?;
        tracing::info!("ps2kbd {} is running", env!("CARGO_PKG_VERSION"));
        self.service.ready(self.daemon.hub());
        loop {
            match self.service.next().await {
                Event::Stop => return Ok(()),
                Event::Reload => self.reload().await?,
                Event::Tick => self.supervise().await?,
            }
        }
    }

    async fn supervise(&mut self) -> anyhow::Result<()> {
        if self.daemon.supervise().await? {
            self.service.feed_watchdog();
        }
        if self.web_due.is_some_and(|due| due <= Instant::now()) {
            self.start_web().await?;
        }
        self.service.show_status(self.daemon.hub());
        Ok(())
    }

    /// Early in the boot, its address may not exist yet.
    async fn start_web(&mut self) -> anyhow::Result<()> {
        let started = self.web.configure(self.daemon.config()).await;
        let works = self.daemon.tolerate(HTTP, started)?;
        self.web_due = (!works).then(|| Instant::now() + HTTP_RETRY_INTERVAL);
        Ok(())
    }

    async fn reload(&mut self) -> anyhow::Result<()> {
        self.service.reloading();
        let outcome = self.apply_file().await;
        // This starts what the reload has stopped, under whichever configuration is in force.
        self.supervise().await?;
        let problem = outcome.err().map(|error| format!("kept the old configuration: {error:#}"));
        self.daemon.hub().set_problem("reload", problem.clone());
        match problem {
            Some(problem) => tracing::error!("{problem}"),
            None => tracing::info!("reloaded the configuration"),
        }
        self.service.ready(self.daemon.hub());
        Ok(())
    }

    async fn apply_file(&mut self) -> anyhow::Result<()> {
        let config = self.args.config.read()?;
        let socket = socket(self.address, &config);
        // A server that was down already is no fault of the new file's.
        let mut outcome = match self.web_due {
            None => self.web.configure(&Arc::new(config.clone())).await,
            Some(_) => Ok(()),
        };
        if outcome.is_ok() {
            outcome = self.daemon.reload(config, &socket).await;
        }
        if outcome.is_err() {
            let restored = self.web.configure(self.daemon.config()).await;
            self.web_due = restored.is_err().then(Instant::now);
        }
        outcome
    }
}

fn socket(address: &DaemonAddress, config: &Config) -> PathBuf {
    address.socket.as_ref().unwrap_or(&config.control.socket).clone()
}
