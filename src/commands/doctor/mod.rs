//! `ps2kbd doctor` examines the wire and the board itself, and asks each source about its own devices.

mod board;
mod mouse;
mod running;
mod stopped;
mod timing;
mod uart;
mod watch;
mod wire;

use std::io::ErrorKind::{ConnectionRefused, NotFound};
use std::path::Path;

use board::examine_board;
use ps2kbd_config::{Config, DEFAULT_PATH};
use ps2kbd_core::time::{Duration, millis};
use running::examine_daemon;
use stopped::examine_machine;

use super::options::{ConfigFile, DaemonAddress};
use super::output::{Failure, print};
use super::runtime::block_on;
use crate::client::{ClientError, ClientResult, SocketClient};
use crate::findings::access::ServiceUser;
use crate::findings::{Examination, Finding, Severity};
use crate::linux::board::BoardFacts;
use crate::protocol::Status;
use crate::sources;
use crate::support::text::Explanation;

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
            let socket = address.socket.as_ref().unwrap_or(&config.control.socket);
            let purpose = args.watch.map(Duration::from_secs).map_or(Purpose::Show, Purpose::Watch);
            let mut findings =
                examine_all(&config, socket, purpose).map_err(|error| match error {
                    DoctorError::CannotWatchWhileRunning => Failure::bad_input(error),
                    DoctorError::Io(_) => Failure::failed(error),
                })?;
            // Another configuration is not the service's.
            if args.config.config.is_none() {
                findings.extend(examine_service_files(&config));
            }
            findings
        }
        Err(error) => vec![Finding::fault("config", Explanation::without_advice(error))],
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

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Show,
    /// The user restarts the PC while the lines are watched for this long.
    Watch(Duration),
    /// The findings go to other people, so they must quote no script.
    Report,
}

pub fn examine_all(
    config: &Config,
    socket: &Path,
    purpose: Purpose,
) -> Result<Vec<Finding>, DoctorError> {
    let service = ServiceUser::find();
    let of_sources = |status| {
        let examination = Examination { config, status, service: service.as_ref() };
        Vec::from_iter(sources::ALL.iter().flat_map(|source| (source.examine)(&examination)))
    };
    let samples = block_on(sample_status(socket, purpose))?;
    let mut findings = match &samples {
        Ok(_) if matches!(purpose, Purpose::Watch(_)) => {
            return Err(DoctorError::CannotWatchWhileRunning);
        }
        Ok((earlier, status)) => {
            [examine_daemon(config, earlier, status), of_sources(Some(status))].concat()
        }
        Err(ClientError::Connect { error, .. })
            if matches!(error.kind(), NotFound | ConnectionRefused) =>
        {
            let mut watch = DEFAULT_WATCH_TIME;
            if let Purpose::Watch(time) = purpose {
                eprintln!("Listening for {} s. Start or restart the PC now.", time.as_secs());
                watch = time;
            }
            let stopped =
                ("it is not running", "`systemctl start ps2kbd` or `ps2kbd run` starts it");
            let machine = examine_machine(config, service.as_ref(), watch);
            [vec![Finding::warning("daemon", stopped)], machine, of_sources(None)].concat()
        }
        Err(error @ ClientError::Connect { .. }) => {
            vec![Finding::fault("daemon", Explanation::without_advice(error))]
        }
        Err(error) => vec![Finding::fault("daemon", (error, "try `systemctl restart ps2kbd`"))],
    };
    for (name, _) in crate::daemon::refused_scripts(config) {
        let cause = format!("the script of {name} is refused");
        findings.push(Finding::warning("config", (cause, "`ps2kbd check` says why")));
    }
    findings.extend(sources::ALL.iter().flat_map(|source| (source.check_settings)(config)));
    findings.extend(examine_board(&BoardFacts::read(Path::new("/")), config));
    Ok(findings)
}

/// Whether the service can read its configuration, and the files that this names.
fn examine_service_files(config: &Config) -> Vec<Finding> {
    let Some(service) = ServiceUser::find() else { return Vec::new() };
    let named = config.secret_files.named.iter().map(Path::new);
    named.chain([Path::new(DEFAULT_PATH)]).filter_map(|path| service.check_file(path)).collect()
}

/// Returns the earlier samples, and the latest status.
async fn sample_status(socket: &Path, purpose: Purpose) -> ClientResult<(Vec<Status>, Status)> {
    let mut client = SocketClient::connect(socket).await?;
    let mut earlier = Vec::new();
    for _ in 0..STATUS_SAMPLES {
        earlier.push(client.status(false).await?);
        tokio::time::sleep(STATUS_INTERVAL).await;
    }
    let mut status = client.status(false).await?;
    if purpose == Purpose::Report {
        status.problems = client.status(true).await?.problems;
    }
    Ok((earlier, status))
}
