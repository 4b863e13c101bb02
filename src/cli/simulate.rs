//! `ps2kbd simulate`

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use ps2kbd_core::time::{Instant, millis};
use ps2kbd_input::text::encoding;
use ps2kbd_sim::scenario::{MAX_BYTES, Player, Scenario};

use super::Failure;
use crate::trace::Waveform;

#[derive(clap::Args)]
pub struct Args {
    /// Scenario files. Each starts from power-on
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the waveform of the lines, one scenario after another, for PulseView
    #[arg(long, value_name = "OUT")]
    vcd: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let mut waveform =
        args.vcd.as_deref().map(|path| create_waveform(path, &args.files)).transpose()?;
    let (mut unreadable, mut failed) = (0, 0);
    for path in &args.files {
        let name = path.display();
        let scenario = match load(path) {
            Ok(scenario) => scenario,
            Err(error) => {
                eprintln!("ps2kbd: {name}: {error}");
                unreadable += 1;
                continue;
            }
        };
        let mut player = Player::new(&scenario);
        if waveform.is_some() {
            player.keep_waveform();
        }
        match player.play() {
            // A closed pipe is no reason to leave the other files unplayed.
            Ok(()) => drop(writeln!(io::stdout(), "{name}: ok")),
            Err(error) => {
                eprintln!("ps2kbd: {name}: {error}");
                failed += 1;
            }
        }
        if let Some(waveform) = &mut waveform {
            let cannot = |error| Failure::failed(format!("cannot write the waveform: {error}"));
            append(waveform, &player).map_err(cannot)?;
        }
    }
    let summary = match args.files.len() {
        1 => String::new(),
        all => format!("{} of {all} scenarios did not pass", unreadable + failed),
    };
    match (unreadable, failed) {
        (0, 0) => Ok(()),
        (0, _) => Err(Failure::failed(summary)),
        _ => Err(Failure::bad_input(summary)),
    }
}

fn load(path: &Path) -> anyhow::Result<Scenario> {
    let bytes = ps2kbd_config::files::read_at_most(File::open(path)?, MAX_BYTES)?;
    Ok(Scenario::read(&encoding::decode(&bytes)?)?)
}

fn create_waveform(
    path: &Path,
    scenarios: &[PathBuf],
) -> Result<Waveform<BufWriter<File>>, Failure> {
    let refuse =
        |why: &dyn Display| Failure::bad_input(format!("cannot write {}: {why}", path.display()));
    let real = path.canonicalize().ok();
    // `--vcd *.scn` is an easy slip.
    let is_named_so = path.extension().is_some_and(|extension| extension == "scn");
    if is_named_so
        || real.is_some() && scenarios.iter().any(|file| file.canonicalize().ok() == real)
    {
        return Err(refuse(&"it is a scenario"));
    }
    File::create(path).map(BufWriter::new).and_then(Waveform::new).map_err(|error| refuse(&error))
}

fn append(waveform: &mut Waveform<BufWriter<File>>, player: &Player) -> io::Result<()> {
    let start = waveform.length();
    for &(at, levels) in player.waveform() {
        waveform.change(start + (at - Instant::ZERO), levels)?;
    }
    let end = start + player.elapsed() + millis(1);
    waveform.rest(end - waveform.length())
}
