//! `ps2kbd trace`

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::Context;
use ps2kbd_core::time::{Duration, Instant, micros};

use super::Failure;
use super::options::DaemonAddress;
use crate::client::Client;
use crate::protocol::TraceEntry;
use crate::tools::runtime::block_on;
use crate::tools::signals::StopSignals;
use crate::trace::Waveform;

/// Idle lines before the first frame of a waveform.
const MARGIN: Duration = micros(20);

#[derive(clap::Args)]
pub struct Args {
    /// Also write the waveform of the lines, for PulseView
    #[arg(long, value_name = "OUT")]
    vcd: Option<PathBuf>,
    /// Print the PC's commands since its last reset, which hold no keystroke, and exit
    #[arg(long)]
    history: bool,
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

async fn print_history(args: &Args, client: &Client) -> Result<(), Failure> {
    let entries = client.history().await?;
    let mut printer = Printer::new(args)?;
    if entries.is_empty() {
        eprintln!("The PC has sent no command since the daemon started.");
    }
    for entry in &entries {
        printer.print(entry)?;
    }
    Ok(())
}

async fn follow(args: &Args, client: &Client) -> Result<(), Failure> {
    let mut trace = client.trace().await?;
    let mut printer = Printer::new(args)?;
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

struct Printer {
    json: bool,
    waveform: Option<Waveform<BufWriter<File>>>,
    /// The start of the first frame.
    origin: Option<Instant>,
    has_reader: bool,
}

impl Printer {
    fn new(args: &Args) -> Result<Self, Failure> {
        let waveform = args.vcd.as_deref().map(create_waveform).transpose()?;
        Ok(Self { json: args.json, waveform, origin: None, has_reader: true })
    }

    fn print(&mut self, entry: &TraceEntry) -> anyhow::Result<()> {
        let mut time = String::new();
        if let TraceEntry::Frame(traffic) = entry {
            let origin = *self.origin.get_or_insert(traffic.start());
            time = format!("{:.6}", (traffic.start() - origin).as_secs_f64());
            if let Some(waveform) = &mut self.waveform {
                let mut changes = traffic.waveform();
                // Written out at once, so that the file is whole however this command ends.
                changes
                    .try_for_each(|(at, levels)| waveform.change(at - origin + MARGIN, levels))
                    .and_then(|()| waveform.rest(micros(1)))
                    .context("cannot write the waveform")?;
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

/// Only its owner may read a new file, as it will hold keystrokes.
fn create_waveform(path: &Path) -> Result<Waveform<BufWriter<File>>, Failure> {
    let file = OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path);
    let waveform = file.map(BufWriter::new).and_then(Waveform::new);
    waveform
        .map_err(|error| Failure::bad_input(format!("cannot write {}: {error}", path.display())))
}
