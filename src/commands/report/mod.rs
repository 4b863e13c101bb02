//! `ps2kbd report`, which writes one file for whoever helps from afar.

mod redact;

use std::fmt::Write;
use std::fs::File;
use std::io::Write as _;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use ps2kbd_config::control::DEFAULT_SOCKET;
use ps2kbd_config::{Config, LoadError};
use ps2kbd_core::time::Instant;

use super::doctor::{Purpose, examine_all};
use super::options::{ConfigFile, DaemonAddress};
use super::output::{Failure, print};
use super::runtime::block_on;
use crate::client::{DaemonClient, SocketClient};
use crate::findings::Finding;
use crate::linux::board::BoardFacts;
use crate::protocol::{Status, TraceEntry};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// A new file, or - for standard output [default: ps2kbd-report-TIME.txt]
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: Args, address: &DaemonAddress) -> Result<(), Failure> {
    let config = Config::load(args.config.config.as_deref());
    let configured = config.as_ref().map_or(Path::new(DEFAULT_SOCKET), |it| &it.control.socket);
    let report = || write_report(&config, address.socket.as_deref().unwrap_or(configured));
    let path = args.output.unwrap_or_else(|| {
        let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
        // Windows allows no colon in a name.
        format!("ps2kbd-report-{}.txt", time.replace([':', '-'], "")).into()
    });
    if path == Path::new("-") {
        return print(&report());
    }
    let cannot_write = |error| format!("cannot write {}: {error}", path.display());
    let mut file =
        File::create_new(&path).map_err(|error| Failure::bad_input(cannot_write(error)))?;
    file.write_all(report().as_bytes()).map_err(|error| Failure::failed(cannot_write(error)))?;
    print(&format!(
        "Wrote {}. It has no keystroke, script or password. It can name users and network addresses.\n",
        path.display()
    ))
}

/// The other kernel arguments can hold addresses and passwords.
const KERNEL_ARGUMENTS: [&str; 7] =
    ["isolcpus", "irqaffinity", "nohz_full", "skew_tick", "preempt", "overlayroot", "boot"];

/// A part that cannot be had says why, so there is always a report.
pub fn write_report(config: &Result<Config, LoadError>, socket: &Path) -> String {
    let client = DaemonClient::Socket(socket.to_owned());
    let of_config = |part: &dyn Fn(&Config) -> anyhow::Result<String>| match config {
        Ok(config) => part(config),
        Err(error) => Ok(format!("{}\n", error.place())),
    };
    let parts = [
        ("System", system()),
        ("Doctor", of_config(&|config| doctor(config, socket))),
        ("Status", status(socket)),
        ("Configuration", of_config(&redact::configuration)),
        ("The PC's commands since its last reset", history(&client)),
        ("Log", redact::journal()),
    ];
    let mut report = format!("Report of ps2kbd {}\n", env!("CARGO_PKG_VERSION"));
    for (title, text) in parts {
        let text = text.unwrap_or_else(|error| format!("not available: {error:#}"));
        report += &format!("\n== {title}\n");
        report.extend(text.lines().map(|line| redact::line(line) + "\n"));
    }
    report
}

fn system() -> anyhow::Result<String> {
    let board = BoardFacts::read(Path::new("/"));
    let release = std::fs::read_to_string("/etc/os-release").unwrap_or_default();
    let name = release.lines().find_map(|line| line.strip_prefix("PRETTY_NAME="));
    let mut text = String::new();
    writeln!(
        text,
        "Board: {}",
        if board.model.is_empty() { "no model name" } else { &board.model }
    )?;
    writeln!(text, "Cores: {}", board.cores)?;
    writeln!(text, "System: {}", name.unwrap_or("unknown").trim_matches('"'))?;
    writeln!(text, "Kernel: {}", board.kernel_release)?;
    writeln!(text, "Program: {}", std::env::consts::ARCH)?;
    for name in KERNEL_ARGUMENTS {
        if let Some(value) = board.kernel_argument(name) {
            writeln!(text, "Kernel argument: {name}={value}")?;
        }
    }
    Ok(text)
}

fn doctor(config: &Config, socket: &Path) -> anyhow::Result<String> {
    let mut findings = examine_all(config, socket, Purpose::Report)?;
    for Finding { explanation, .. } in &mut findings {
        explanation.cause = redact::line(&explanation.cause);
    }
    Ok(findings.iter().map(Finding::to_string).collect())
}

fn status(socket: &Path) -> anyhow::Result<String> {
    let mut status = block_on(async { SocketClient::connect(socket).await?.status(true).await })??;
    status.problems.values_mut().for_each(|problem| *problem = redact::line(problem));
    // A receipt has the length of its text, which may be a password.
    Ok(serde_json::to_string_pretty(&Status { jobs: Vec::new(), ..status })?)
}

fn history(client: &DaemonClient) -> anyhow::Result<String> {
    let (mut text, mut origin) = (String::new(), None::<Instant>);
    for entry in block_on(client.history())?? {
        let time = match &entry {
            TraceEntry::Frame(frame) => {
                format!(
                    "{:.6}",
                    (frame.start() - *origin.get_or_insert(frame.start())).as_secs_f64()
                )
            }
            _ => String::new(),
        };
        writeln!(text, "{time:>11}  {entry}")?;
    }
    Ok(if text.is_empty() { "none".to_owned() } else { text })
}
