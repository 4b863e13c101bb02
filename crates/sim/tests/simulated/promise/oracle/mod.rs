//! Plays a scenario, and holds what the PC saw against what was asked for and what was reported.
//!
//! It reads only the journal, and takes no rule or table from the keyboard.

mod jobs;
mod live_keys;
mod mouse;
mod run;
mod tests;

pub use mouse::MouseCost;
use ps2kbd_config::Config;
use ps2kbd_core::engine::Notice;
use ps2kbd_core::job::JobState;
use ps2kbd_core::key::Key::KeyZ;
use ps2kbd_core::time::Instant;
use ps2kbd_sim::scenario::{LineError, Player, Scenario, StepFailure};
use ps2kbd_sim::{JournalEntry, Simulation, UnseenFault};
pub use run::{Breach, Outside, Verdict};
use run::{JOB_KEYS, Run};

pub struct Judgement {
    pub verdict: Verdict,
    pub has_report: bool,
    pub jobs: Vec<JobState>,
    pub mouse: Option<MouseCost>,
}

impl Judgement {
    pub fn is_kept(&self) -> bool {
        matches!(self.verdict, Verdict::Kept)
    }
}

fn play(text: &str) -> (Scenario, Simulation, Result<(), LineError<StepFailure>>) {
    let scenario = Scenario::read(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let mut player = Player::new(&scenario);
    player.keep_logs();
    let played = player.play();
    let simulation = player.into_simulation();
    (scenario, simulation, played)
}

/// The journal of a run, with one entry a line.
pub fn journal(text: &str) -> String {
    let (_, simulation, _) = play(text);
    let line = |(time, entry): &(Instant, JournalEntry)| {
        format!("{:9.3} ms  {entry:02X?}\n", time.as_nanos() as f64 / 1e6)
    };
    simulation.pc().journal.entries().iter().map(line).collect()
}

pub fn judge(text: &str) -> Judgement {
    let (scenario, mut simulation, played) = play(text);
    let faults = ["stall", "cut", "garble", "send", "command", "after", "inhibit", "hold", "tick"];
    let is_fault = |line: &str| {
        let step = line.trim_start_matches("mouse ");
        step.starts_with("button press") || faults.iter().any(|fault| step.starts_with(fault))
    };
    let has_mouse = scenario.config().engine.mouse.is_some() && played.is_ok();
    let keys = judge_run(scenario.config(), &simulation, played, !text.lines().any(is_fault));
    if !has_mouse {
        return keys;
    }
    let (verdict, cost) = mouse::judge(&mut simulation);
    let verdict = match (keys.verdict, verdict) {
        (worse @ Verdict::Broken(_), _) | (worse, Verdict::Kept) | (_, worse) => worse,
    };
    Judgement { verdict, mouse: Some(cost), ..keys }
}

/// Judges all that is in the simulation's journal.
pub fn judge_run(
    config: &Config,
    simulation: &Simulation,
    played: Result<(), LineError<StepFailure>>,
    is_calm: bool,
) -> Judgement {
    let run = Run {
        journal: simulation.pc().journal.entries(),
        held: simulation.pc().held(),
        ends_in_doubt: simulation.pc().has_setting_in_doubt(),
        has_83_keys: config.engine.keyboard.has_83_keys,
        is_chip: !config.engine.keyboard.behaviour.repair,
        is_calm,
    };
    let is_report = |notice: &Notice| {
        matches!(notice, Notice::KeysLost { .. } | Notice::UncertainKey | Notice::CommandLost)
    };
    Judgement {
        verdict: match played {
            Ok(()) => run.verdict(),
            Err(error) => run.excuse(Breach::StepFailed(error.to_string())),
        },
        has_report: run.reports().any(|(_, notice)| is_report(&notice)),
        jobs: simulation.link.outcomes.iter().map(|outcome| outcome.state).collect(),
        mouse: None,
    }
}

impl Run<'_> {
    fn verdict(&self) -> Verdict {
        let checks: [fn(&Run) -> Verdict; 3] =
            [jobs::check, |run| run.check_stuck_keys(), live_keys::check];
        let mut outside = None;
        for check in checks {
            match check(self) {
                Verdict::Kept => {}
                Verdict::Outside(reason) => outside = outside.or(Some(reason)),
                Verdict::Broken(breach) => match self.excuse(breach) {
                    Verdict::Outside(reason) => outside = outside.or(Some(reason)),
                    broken => return broken,
                },
            }
        }
        outside.map_or(Verdict::Kept, Verdict::Outside)
    }

    /// Looks for an unseen fault that excuses the breach. A job always sends its prefix again, so
    /// the AT BIOS's fault excuses no receipt.
    fn excuse(&self, breach: Breach) -> Verdict {
        let is_about_job = matches!(breach, Breach::WrongReceipt(_) | Breach::NeedlessStop(_));
        let excuse = self.journal.iter().find_map(|(_, entry)| match *entry {
            JournalEntry::Unseen(UnseenFault::PrefixLostAtAck) if is_about_job => None,
            JournalEntry::Unseen(fault) => Some(Outside::Unseen(fault)),
            _ => None,
        });
        let doubt = self.ends_in_doubt.then_some(Outside::Unseen(UnseenFault::SettingInDoubt));
        excuse.or(doubt).map_or(Verdict::Broken(breach), Verdict::Outside)
    }

    fn check_stuck_keys(&self) -> Verdict {
        let is_loss = |(_, notice)| matches!(notice, Notice::KeysLost { .. });
        let has_job_key = self.held.iter().any(|key| JOB_KEYS.contains(&key));
        if self.held.is_empty() {
            Verdict::Kept
        } else if self.is_chip
            && !has_job_key
            && self.has_live_keys()
            && self.reports().any(is_loss)
        {
            Verdict::Outside(Outside::ChipLoss)
        } else {
            Verdict::Broken(Breach::StuckKeys(self.held))
        }
    }

    fn has_live_keys(&self) -> bool {
        self.journal
            .iter()
            .any(|(_, entry)| matches!(entry, JournalEntry::Pressed(key) if *key != KeyZ))
    }
}
