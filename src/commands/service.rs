//! The commands that the systemd service runs: `run`, `reload` and `release-lines`.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use ps2kbd_config::Config;
use ps2kbd_config::control::DEFAULT_SOCKET;

use super::options::{ConfigFile, DaemonAddress};
use super::output::Failure;
use super::runtime::block_on;
use crate::client::{DaemonClient, SocketClient, reply_as};
use crate::daemon::RunOptions;
use crate::daemon::supervisor::process;
use crate::linux::bus::GpioBus;
use crate::linux::output::OutputLine;
use crate::protocol::socket::Command;
use crate::{daemon, sources};

#[derive(clap::Args)]
pub struct RunArgs {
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

pub fn run(args: RunArgs, address: &DaemonAddress) -> Result<(), Failure> {
    let socket = address.socket.clone();
    let with_socket = move |mut config: Config| {
        config.control.socket = socket.clone().unwrap_or(config.control.socket);
        config
    };
    let config = with_socket(args.config.load()?);
    if !args.simulate {
        config.check_for_hardware().map_err(Failure::bad_input)?;
    }
    let path = args.config.config;
    let reloader = Arc::new(move || Config::reload(path.as_deref()).map(&with_socket));
    let options = RunOptions { simulate: args.simulate, wait: args.wait };
    let log = daemon::log::start(args.log)?;
    let add_sources =
        |supervisor: &mut _| sources::ALL.iter().for_each(|it| (it.add_to)(supervisor));
    let outcome = process::run(config, reloader, options, add_sources);
    // The log prints a failure. Printing it here could hang if nothing reads standard error.
    log.finish(&outcome);
    outcome.map_err(|_| Failure::failed(""))
}

/// A little longer than the daemon lets the checks of a reload take.
const NEW_SOCKET_TIMEOUT: Duration = Duration::from_secs(35);

#[derive(clap::Args)]
pub struct ReloadArgs {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn reload(args: ReloadArgs, address: &DaemonAddress) -> Result<(), Failure> {
    let config = args.config.load();
    let configured = config.as_ref().map_or(Path::new(DEFAULT_SOCKET), |it| &it.control.socket);
    let socket = address.socket.as_deref().unwrap_or(configured);
    // The daemon is asked even if the file is bad, so that its status and its log say why.
    let outcome = block_on(async {
        match (SocketClient::connect(socket).await, service_process()) {
            // The file may name a new socket, which the daemon opens only if it takes the file.
            (Err(_), Some(daemon)) => {
                kill(daemon, Signal::SIGHUP)?;
                if config.is_ok() { wait_for_socket(socket).await } else { Ok(()) }
            }
            (client, _) => {
                // The wait has no limit of its own, because the daemon limits the time of a reload.
                let mut client = client?;
                client.send(Command::Reload).await;
                Ok(reply_as!(client.receive().await?, Reloaded {} => ())?)
            }
        }
    })?;
    config.and(outcome)
}

/// systemd names the daemon's process to the command of `systemctl reload`.
fn service_process() -> Option<Pid> {
    std::env::var("MAINPID").ok()?.parse().ok().filter(|&pid| pid > 0).map(Pid::from_raw)
}

async fn wait_for_socket(socket: &Path) -> Result<(), Failure> {
    let deadline = Instant::now() + NEW_SOCKET_TIMEOUT;
    while Instant::now() < deadline {
        if DaemonClient::Socket(socket.to_owned()).status().await.is_ok() {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    let socket = socket.display();
    Err(Failure::failed(format!("the daemon has not opened {socket}; its log says why")))
}

#[derive(clap::Args)]
pub struct ReleaseArgs {
    #[command(flatten)]
    config: ConfigFile,
}

/// A Pi's kernel keeps a line's level after its process has died. Opening the lines releases them.
pub fn release_lines(args: ReleaseArgs) -> Result<(), Failure> {
    // systemd runs this after every stop. A failure here would mark a clean stop as failed.
    let warn = |error: anyhow::Error| eprintln!("ps2kbd: released no lines: {error:#}");
    let Ok(config) = args.config.read().map_err(warn) else { return Ok(()) };
    for lines in [&config.gpio].into_iter().chain(config.mouse_lines()) {
        let _ = GpioBus::open(lines).map_err(|error| warn(error.into()));
    }
    for output in &config.outputs {
        let _ = OutputLine::open(&output.line).map_err(warn);
    }
    Ok(())
}
