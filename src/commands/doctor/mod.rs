//! `ps2kbd doctor`

mod access;
mod board;
mod buttons;
pub mod finding;
mod mouse;
mod mqtt;
mod readers;
mod running;
mod stopped;
mod timing;
mod uart;
mod watch;
mod wire;

use std::io::ErrorKind::{ConnectionRefused, NotFound};
use std::path::Path;

use access::ServiceUser;
use board::examine_board;
use finding::{Finding, Severity};
use mouse::check_refused_devices;
use ps2kbd_config::{Config, DEFAULT_PATH};
use ps2kbd_core::time::{Duration, millis};
use running::examine_daemon;
use stopped::examine_machine;

use super::options::{ConfigFile, DaemonAddress};
use super::output::{Failure, print};
use super::runtime::block_on;
use crate::client::{SocketClient, SocketClientError};
use crate::linux::board::BoardFacts;
use crate::linux::evdev::list_devices;
use crate::protocol::Status;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Listen this long, with the daemon stopped. A PC that starts meanwhile shows whether CLK and
    /// DATA are swapped
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(1..=600))]
    watch: Option<u64>,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, address: &DaemonAddress) -> Result<(), Failure> {
    let findings = match args.config.read() {
        Ok(config) => {
            let mut findings = examine(&config, address, args.watch.map(Duration::from_secs))?;
            // Another configuration is not the service's.
            if args.config.config.is_none() {
                findings.extend(examine_service_files(&config));
            }
            findings
        }
        Err(error) => vec![Finding::fault("config", error)],
    };
    if args.json {
        let findings = Vec::from_iter(findings.iter().map(Finding::shown));
        print(&format!("{:#}\n", serde_json::json!({ "findings": findings })))?;
    } else {
        print(&findings.iter().map(Finding::to_string).collect::<String>())?;
    }
    match findings.iter().filter(|finding| finding.severity == Severity::Fault).count() {
        0 => Ok(()),
        1 => Err(Failure::failed("found 1 fault")),
        count => Err(Failure::failed(format!("found {count} faults"))),
    }
}

fn examine(
    config: &Config,
    address: &DaemonAddress,
    watch: Option<Duration>,
) -> Result<Vec<Finding>, Failure> {
    let socket = address.socket.as_ref().unwrap_or(&config.control.socket);
    let on_watch = |time: Duration| {
        eprintln!("Listening for {} s. Start or restart the PC now.", time.as_secs());
    };
    examine_all(config, socket, watch, on_watch).map_err(|error| match error {
        DoctorError::CannotWatchWhileRunning => Failure::bad_input(error),
        DoctorError::Io(_) => Failure::failed(error),
    })
}

/// Our choice: ten samples in one second tell a busy PC from a line that is stuck low.
const STATUS_SAMPLES: usize = 10;
const STATUS_INTERVAL: Duration = millis(100);

/// Our choice: as long as the samples of a running daemon take.
const DEFAULT_WATCH_TIME: Duration = millis(1000);

#[derive(Debug, thiserror::Error)]
pub enum DoctorError {
    #[error("--watch needs the lines; `systemctl stop ps2kbd` frees them")]
    CannotWatchWhileRunning,
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

/// `watch` is how long to watch the lines. If it is given, `on_watch` is called before that starts.
pub fn examine_all(
    config: &Config,
    socket: &Path,
    watch: Option<Duration>,
    on_watch: impl FnOnce(Duration),
) -> Result<Vec<Finding>, DoctorError> {
    let mut findings = examine_keyboard(config, socket, watch, on_watch)?;
    let warnings = crate::daemon::refused_scripts(config)
        .map(|(name, _)| format!("the script of {name} is refused; `ps2kbd check` says why"));
    findings.extend(warnings.map(|message| Finding::warning("config", message)));
    findings.extend(check_refused_devices(&list_devices(&config.evdev.rules)));
    findings.extend(config.mqtt.iter().flat_map(mqtt::check_settings));
    findings.extend(examine_board(&BoardFacts::read(Path::new("/")), config));
    Ok(findings)
}

/// Whether the service can read its configuration, and the files that this names.
pub fn examine_service_files(config: &Config) -> Vec<Finding> {
    let Some(service) = ServiceUser::find() else { return Vec::new() };
    let named = config.secret_files.named.iter().map(Path::new);
    named.chain([Path::new(DEFAULT_PATH)]).filter_map(|path| service.check_file(path)).collect()
}

fn examine_keyboard(
    config: &Config,
    socket: &Path,
    watch: Option<Duration>,
    on_watch: impl FnOnce(Duration),
) -> Result<Vec<Finding>, DoctorError> {
    match block_on(sample_status(socket))? {
        Ok(_) if watch.is_some() => Err(DoctorError::CannotWatchWhileRunning),
        Ok((earlier, status)) => Ok(examine_daemon(config, &earlier, &status)),
        Err(SocketClientError::Connect { error, .. })
            if matches!(error.kind(), NotFound | ConnectionRefused) =>
        {
            if let Some(watch) = watch {
                on_watch(watch);
            }
            let stopped = "it is not running; `systemctl start ps2kbd` or `ps2kbd run` starts it";
            let machine = examine_machine(config, watch.unwrap_or(DEFAULT_WATCH_TIME));
            Ok([vec![Finding::warning("daemon", stopped)], machine].concat())
        }
        Err(error @ SocketClientError::Connect { .. }) => Ok(vec![Finding::fault("daemon", error)]),
        Err(error) => {
            Ok(vec![Finding::fault("daemon", format!("{error}; try `systemctl restart ps2kbd`"))])
        }
    }
}

/// Returns the earlier samples, and the latest status.
async fn sample_status(socket: &Path) -> Result<(Vec<Status>, Status), SocketClientError> {
    let mut client = SocketClient::connect(socket).await?;
    let mut earlier = Vec::new();
    for _ in 0..STATUS_SAMPLES {
        earlier.push(client.status().await?);
        tokio::time::sleep(STATUS_INTERVAL).await;
    }
    Ok((earlier, client.status().await?))
}
