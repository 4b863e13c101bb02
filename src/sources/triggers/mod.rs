//! Runs the scripts of `[[trigger]]`: when the PC starts, when the Pi boots after it, and
//! when a hot key is pressed.

mod hotkey;
mod late;
mod start;
mod start_detector;
#[cfg(test)]
mod tests;

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use hotkey::HotkeyTriggers;
use ps2kbd_config::Config;
use ps2kbd_config::macros::Action;
use ps2kbd_config::trigger::{Trigger, TriggerScript, TriggerSettings};
use ps2kbd_input::text::Values;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::daemon::{
    Actor, Change, Event, JobHandle, JobQueue, Part, PartError, RunOptions, Services, Submission,
    Work, off_loop,
};
use crate::linux::clock;

/// The time-outs that depend on it are seconds long.
const POLL_INTERVAL: Duration = Duration::from_millis(250);

pub struct Triggers {
    services: Services,
    simulate: bool,
    /// Made at the first commit, with the task that watches for the PC's starts.
    settings: Option<watch::Sender<TriggerSettings>>,
    on_start: JoinSet<()>,
    on_late: JoinSet<()>,
    on_hotkey: HotkeyTriggers,
}

impl Triggers {
    pub fn new(services: Services, options: RunOptions) -> Self {
        let (settings, on_start, on_late, on_hotkey) = Default::default();
        Self { services, simulate: options.simulate, settings, on_start, on_late, on_hotkey }
    }
}

impl Part for Triggers {
    const NAME: &str = "triggers";
    type Prepared = Arc<Config>;

    async fn prepare(&self, change: Change<'_>) -> Result<Arc<Config>, PartError> {
        Ok(change.new.clone())
    }

    async fn commit(&mut self, config: Arc<Config>) {
        let settings = config.triggers.clone();
        self.on_hotkey.configure(&self.services, &settings.list).await;
        match &self.settings {
            Some(current) => drop(current.send_replace(settings)),
            None => {
                let settings = self.settings.insert(watch::Sender::new(settings)).subscribe();
                if !self.simulate {
                    let marker = config.control.socket.with_added_extension("late");
                    self.on_late.spawn(late::run(self.services.clone(), settings.clone(), marker));
                }
                self.on_start.spawn(start::run(self.services.clone(), settings));
            }
        }
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        match self.on_start.try_join_next() {
            Some(_) => Err(PartError::failed(anyhow::anyhow!("the triggers have failed"))),
            None => Ok(()),
        }
    }

    async fn stop(&mut self) {
        self.on_start.shutdown().await;
        self.on_late.shutdown().await;
        self.on_hotkey.configure(&self.services, &[]).await;
    }
}

/// Queues a trigger's script. A refusal goes to the log, since there is no client to tell.
async fn run_script(trigger: &Arc<Trigger>, jobs: &JobQueue) -> Option<JobHandle> {
    let (called_at, copy) = (clock::now(), trigger.clone());
    // A plan can be 24 MiB.
    let work = match off_loop(move || copy.script.clone()).await {
        TriggerScript::Planned(plan) => Work::Planned(plan),
        TriggerScript::Refused(error) => Work::Refused(error.into()),
        TriggerScript::Macro(name) => Work::Action(Action::Macro(name), Values::new()),
    };
    let submission = Submission {
        called_at,
        rules: trigger.rules,
        is_for_start: trigger.on.keys().is_none(),
        ..Submission::new(work, Actor::Trigger(trigger.name.clone()))
    };
    jobs.submit(submission).await.ok()
}

fn log_skipped(Trigger { name, .. }: &Trigger, level: log::Level, reason: impl Display) {
    let entry = Event::TriggerSkipped.at_level(level, format!("{name} did not run: {reason}"));
    entry.by(&Actor::Trigger(name.clone())).log();
}
