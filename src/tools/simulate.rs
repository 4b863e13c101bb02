//! Plays scenario files against the simulated PC, and can record the lines as a waveform.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use ps2kbd_config::files::read_at_most;
use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_input::text::encoding;
use ps2kbd_sim::scenario::{MAX_BYTES, Player, Scenario};

use crate::trace::Waveform;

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
