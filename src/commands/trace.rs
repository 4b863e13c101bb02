//! `ps2kbd trace`

use std::io;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;
use ps2kbd_core::time::Instant;
use ps2kbd_core::wire::PortName;

use super::options::DaemonAddress;
use super::output::Failure;
use super::runtime::{StopSignals, block_on};
use crate::client::DaemonClient;
use crate::protocol::TraceEntry;
use crate::trace::vcd::TraceFile;

#[derive(clap::Args)]
pub struct Args {
    /// Also write the waveform of the lines, for PulseView
    #[arg(long, value_name = "OUT")]
    vcd: Option<PathBuf>,
    /// Print the PC's commands since its last reset, which hold no keystroke, and exit
    #[arg(long)]
    history: bool,
    /// Show only this port: keyboard or mouse. Without it, a waveform is the keyboard's
    #[arg(long)]
    port: Option<PortName>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
    let client = daemon.client()?;
    block_on(async {
        if args.history {
            print_history(&args, &client).await
        } else {
            follow(&args, &client).await
        }
    })?
}

async fn print_history(args: &Args, client: &DaemonClient) -> Result<(), Failure> {
    let entries = client.history().await?;
    let mut printer = TracePrinter::new(args)?;
    if entries.is_empty() {
        eprintln!("The PC has sent no command since the daemon started.");
    }
    for entry in &entries {
        printer.print(entry)?;
    }
    Ok(())
}

async fn follow(args: &Args, client: &DaemonClient) -> Result<(), Failure> {
    let mut trace = client.trace().await?;
    let mut printer = TracePrinter::new(args)?;
    let mut signals = StopSignals::catch()?;
    eprintln!("Following the wire. This shows every keystroke. Ctrl+C ends it.");
    while printer.has_reader {
        tokio::select! {
            () = signals.next() => break,
            entry = trace.next() => printer.print(&entry?)?,
        }
    }
    Ok(())
}

struct TracePrinter {
    json: bool,
    port: Option<PortName>,
    waveform: Option<TraceFile>,
    /// The start of the first frame.
    origin: Option<Instant>,
    /// False once the program that reads standard output has closed it.
    has_reader: bool,
}

impl TracePrinter {
    fn new(args: &Args) -> Result<Self, Failure> {
        let create = |path: &Path| {
            TraceFile::create(path).map_err(|error| {
                Failure::bad_input(format!("cannot write {}: {error}", path.display()))
            })
        };
        let waveform = args.vcd.as_deref().map(create).transpose()?;
        Ok(Self { json: args.json, port: args.port, waveform, origin: None, has_reader: true })
    }

    fn print(&mut self, entry: &TraceEntry) -> anyhow::Result<()> {
        let mut time = String::new();
        if let TraceEntry::Frame(frame) = entry {
            if self.port.is_some_and(|port| port != frame.port) {
                return Ok(());
            }
            let origin = *self.origin.get_or_insert(frame.start());
            time = format!("{:.6}", (frame.start() - origin).as_secs_f64());
            if let Some(waveform) = &mut self.waveform
                && frame.port == self.port.unwrap_or_default()
            {
                waveform.add_frame(frame, origin).context("cannot write the waveform")?;
            }
        }
        let line =
            if self.json { serde_json::to_string(entry)? } else { format!("{time:>11}  {entry}") };
        match writeln!(io::stdout(), "{line}") {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => self.has_reader = false,
            written => written.context("cannot print the trace")?,
        }
        Ok(())
    }
}
