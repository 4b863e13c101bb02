//! `ps2kbd simulate`

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use super::Failure;
use crate::sim::scenario::{MOST_BYTES, Player, Scenario};
use crate::text::encoding;
use crate::time::millis;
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
    let mut recording =
        args.vcd.as_deref().map(|path| Recording::create(path, &args.files)).transpose()?;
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
        if recording.is_some() {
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
        if let Some(recording) = &mut recording {
            let cannot = |error| Failure::failed(format!("cannot write the waveform: {error}"));
            recording.add(&player).map_err(cannot)?;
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
    let bytes = encoding::read_at_most(File::open(path)?, MOST_BYTES)?;
    Ok(Scenario::read(&encoding::decode(&bytes)?)?)
}

struct Recording {
    waveform: Waveform<BufWriter<File>>,
    length: std::time::Duration,
}

impl Recording {
    fn create(path: &Path, scenarios: &[PathBuf]) -> Result<Self, Failure> {
        let refuse = |why: &dyn std::fmt::Display| {
            Failure::bad_input(format!("cannot write {}: {why}", path.display()))
        };
        let real = path.canonicalize().ok();
        if real.is_some() && scenarios.iter().any(|file| file.canonicalize().ok() == real) {
            return Err(refuse(&"it is one of the scenarios"));
        }
        let waveform = File::create(path).map(BufWriter::new).and_then(Waveform::new);
        Ok(Self { waveform: waveform.map_err(|error| refuse(&error))?, length: Default::default() })
    }

    fn add(&mut self, player: &Player) -> io::Result<()> {
        for &(at, levels) in player.waveform() {
            self.waveform.change(at + self.length, levels)?;
        }
        self.length += player.elapsed() + millis(1);
        self.waveform.flush(self.length)
    }
}
