//! `ps2kbd doctor`

use std::io::ErrorKind::{ConnectionRefused, NotFound};
use std::path::Path;

use ps2kbd_config::Config;
use ps2kbd_core::time::{Duration, millis};

use super::Failure;
use super::options::{ConfigFile, DaemonAddress};
use super::output::print;
use crate::client::{SocketClient, SocketFailure};
use crate::protocol::Status;
use crate::tools::doctor::{Finding, Severity, examine_daemon, examine_machine};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Listen this long, with the daemon stopped. A PC that starts meanwhile shows whether CLK and
    /// DATA are swapped
    #[arg(long, value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(1..=600))]
    watch: Option<u64>,
}

pub fn run(args: Args, address: &DaemonAddress) -> Result<(), Failure> {
    if address.url.is_some() {
        return Err(Failure::bad_input("the doctor examines this machine; run it on the Pi"));
    }
    let findings = match args.config.read() {
        Ok(config) => examine(&config, address, args.watch.map(Duration::from_secs))?,
        Err(error) => vec![Finding::fault("config", error)],
    };
    print(&findings.iter().map(Finding::to_string).collect::<String>())?;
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
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let socket = address.socket.as_ref().unwrap_or(&config.control.socket);
    match runtime.block_on(statuses(socket)) {
        Ok(_) if watch.is_some() => {
            Err(Failure::bad_input("--watch needs the lines; `systemctl stop ps2kbd` frees them"))
        }
        Ok((earlier, status)) => Ok(examine_daemon(config, &earlier, &status)),
        Err(SocketFailure::Connect { error, .. })
            if matches!(error.kind(), NotFound | ConnectionRefused) =>
        {
            if let Some(watch) = watch {
                eprintln!("Listening for {} s. Start or restart the PC now.", watch.as_secs());
            }
            let stopped = "it is not running; `systemctl start ps2kbd` or `ps2kbd run` starts it";
            let machine = examine_machine(config, watch.unwrap_or(millis(1000)));
            Ok([vec![Finding::warning("daemon", stopped)], machine].concat())
        }
        Err(error @ SocketFailure::Connect { .. }) => Ok(vec![Finding::fault("daemon", error)]),
        Err(error) => {
            Ok(vec![Finding::fault("daemon", format!("{error}; try `systemctl restart ps2kbd`"))])
        }
    }
}

/// The statuses of one second, and the last.
async fn statuses(socket: &Path) -> Result<(Vec<Status>, Status), SocketFailure> {
    let mut client = SocketClient::connect(socket).await?;
    let mut earlier = Vec::new();
    for _ in 0..10 {
        earlier.push(client.status().await?);
        tokio::time::sleep(millis(100)).await;
    }
    Ok((earlier, client.status().await?))
}
