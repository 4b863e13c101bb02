//! `ps2kbd simulate`

use std::fs::File;
use std::io;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use ps2kbd_config::files::read_at_most;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_input::text::encoding;
use ps2kbd_sim::scenario::{MAX_BYTES, Player, Scenario};

use super::output::{Failure, warn};
use crate::support::text::printable;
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
    let (mut unreadable, mut failed) = (0, 0);
    let on_outcome = |path: &Path, outcome| {
        let name = printable(&path.to_string_lossy());
        match outcome {
            // If the pipe is closed, the other files are still played.
            ScenarioOutcome::Passed => drop(writeln!(io::stdout(), "{name}: ok")),
            ScenarioOutcome::Failed(error) => {
                warn(format!("{name}: {error}"));
                failed += 1;
            }
            ScenarioOutcome::Unreadable(error) => {
                warn(format!("{name}: {error}"));
                unreadable += 1;
            }
        }
    };
    play_scenarios(&args.files, args.vcd.as_deref(), on_outcome).map_err(|error| match error {
        WaveformError::Write(_) => Failure::failed(error),
        _ => Failure::bad_input(error),
    })?;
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

/// Our choice: a pause that shows in a viewer where one scenario ends and the next begins.
const SCENARIO_GAP: Duration = millis(1);

type WaveformFile = Waveform<BufWriter<File>>;

pub enum ScenarioOutcome {
    Passed,
    Failed(anyhow::Error),
    /// The file cannot be read, or is not a valid scenario.
    Unreadable(anyhow::Error),
}

#[derive(Debug, thiserror::Error)]
pub enum WaveformError {
    #[error("cannot write {}: it is a scenario", .0.display())]
    WouldOverwriteScenario(PathBuf),
    #[error("cannot write {}: {cause}", .path.display())]
    Create { path: PathBuf, cause: io::Error },
    #[error("cannot write the waveform: {0}")]
    Write(io::Error),
}

/// Plays every file, even after one has failed.
pub fn play_scenarios(
    files: &[PathBuf],
    waveform_path: Option<&Path>,
    mut on_outcome: impl FnMut(&Path, ScenarioOutcome),
) -> Result<(), WaveformError> {
    let mut waveform = waveform_path.map(|path| create_waveform(path, files)).transpose()?;
    for path in files {
        let scenario = match load(path) {
            Ok(scenario) => scenario,
            Err(error) => {
                on_outcome(path, ScenarioOutcome::Unreadable(error));
                continue;
            }
        };
        let mut player = Player::new(&scenario);
        if waveform.is_some() {
            player.keep_waveform();
        }
        match player.play() {
            Ok(()) => on_outcome(path, ScenarioOutcome::Passed),
            Err(error) => on_outcome(path, ScenarioOutcome::Failed(error.into())),
        }
        if let Some(waveform) = &mut waveform {
            append(waveform, &player).map_err(WaveformError::Write)?;
        }
    }
    Ok(())
}

fn load(path: &Path) -> anyhow::Result<Scenario> {
    let bytes = read_at_most(File::open(path)?, MAX_BYTES)?;
    Ok(Scenario::read(&encoding::decode(&bytes)?)?)
}

fn create_waveform(path: &Path, scenarios: &[PathBuf]) -> Result<WaveformFile, WaveformError> {
    // With `--vcd *.scn`, the shell makes the first scenario the output file.
    let has_scenario_name = path.extension().is_some_and(|extension| extension == "scn");
    let is_input = path.canonicalize().is_ok_and(|real| {
        scenarios.iter().any(|file| file.canonicalize().is_ok_and(|file| file == real))
    });
    if has_scenario_name || is_input {
        return Err(WaveformError::WouldOverwriteScenario(path.to_owned()));
    }
    let waveform = File::create(path).map(BufWriter::new).and_then(Waveform::new);
    waveform.map_err(|cause| WaveformError::Create { path: path.to_owned(), cause })
}

fn append(waveform: &mut WaveformFile, player: &Player) -> io::Result<()> {
    let start = waveform.length();
    for &(at, levels) in player.waveform() {
        waveform.change(start + (at - Instant::ZERO), levels)?;
    }
    let end = start + player.elapsed() + SCENARIO_GAP;
    waveform.hold_and_flush(end - waveform.length())
}
