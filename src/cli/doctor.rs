//! `ps2kbd doctor`

use ps2kbd_config::Config;
use ps2kbd_core::time::Duration;

use super::Failure;
use super::options::{ConfigFile, DaemonAddress};
use super::output::print;
use crate::tools::doctor::{self, DoctorError, Finding, Severity};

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
                findings.extend(doctor::examine_service_files(&config));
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
    doctor::examine(config, socket, watch, on_watch).map_err(|error| match error {
        DoctorError::CannotWatchWhileRunning => Failure::bad_input(error),
        DoctorError::Io(_) => Failure::failed(error),
    })
}
