//! Runs the scripts of `[[trigger]]`.

use ps2kbd_config::Config;
use ps2kbd_config::trigger::TriggerEvent;
use ps2kbd_core::engine::Notice;
use ps2kbd_core::job::StepAction;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::text::Plan;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::starts::{Moment, Starts, Streak};
use crate::hub::{Hub, JobHandle};
use crate::linux::clock;

const LOOK_INTERVAL: Duration = millis(250);

struct Trigger {
    /// For the log and the receipt.
    name: String,
    on: TriggerEvent,
    plan: Plan,
    most_runs: u32,
}

impl Trigger {
    fn all(config: &Config) -> Vec<Self> {
        let copy = |trigger: ps2kbd_config::trigger::Trigger| Self {
            name: trigger.name,
            on: trigger.on,
            plan: trigger.plan,
            most_runs: trigger.max_runs,
        };
        config.triggers.list.iter().cloned().map(copy).collect()
    }

    /// A script that begins by repeating a key is there to catch the firmware early.
    fn moment(&self) -> Moment {
        match self.plan.steps.first().map(|step| step.action) {
            Some(StepAction::Repeat { .. }) => Moment::Began,
            _ => Moment::Ready,
        }
    }

    fn run(&self, hub: &Hub) -> Option<JobHandle> {
        let submitted = hub.submit(self.plan.clone(), &self.name);
        submitted.inspect_err(|cause| tracing::warn!("{} did not run: {cause}", self.name)).ok()
    }
}

/// Subscribes at once, so that no notice is missed before the task first runs.
pub fn on_start(hub: Hub, mut config: watch::Receiver<Config>) -> impl Future<Output = ()> {
    let mut notices = hub.notices();
    let mut runner = StartRunner::new(&config.borrow());
    async move {
        let mut ticks = tokio::time::interval(LOOK_INTERVAL);
        loop {
            let moment = tokio::select! {
                // A job's notices come before its end.
                biased;
                notice = notices.recv() => match notice {
                    Ok(Notice::RebootKeys) if !runner.jobs.is_empty() => None,
                    Ok(notice) => runner.starts.notice(notice, clock::now()),
                    Err(RecvError::Lagged(_)) => None,
                    Err(RecvError::Closed) => return,
                },
                Some(_) = async { Some(runner.jobs.last_mut()?.finished().await) } => {
                    runner.jobs.pop();
                    runner.starts.still_booting(clock::now());
                    None
                }
                _ = ticks.tick() => runner.look(&hub),
                Ok(()) = config.changed() => {
                    runner.configure(&config.borrow_and_update());
                    None
                }
            };
            if let Some(moment) = moment {
                runner.fire(moment, &hub);
            }
        }
    }
}

struct StartRunner {
    starts: Starts,
    triggers: Vec<Trigger>,
    streak: Streak,
    /// Which start of the streak this is. None after a reload, so that a reload fires nothing.
    number: Option<u32>,
    /// Those of this start that have not ended. What they do to the PC starts no trigger.
    jobs: Vec<JobHandle>,
}

impl StartRunner {
    fn new(config: &Config) -> Self {
        let starts = Starts::new(Duration::ZERO, clock::now());
        let (triggers, streak, jobs) = Default::default();
        let mut runner = Self { starts, triggers, streak, number: None, jobs };
        runner.configure(config);
        runner
    }

    fn configure(&mut self, config: &Config) {
        self.starts.boot_time = config.triggers.boot_time;
        self.triggers = Trigger::all(config);
        self.triggers.retain(|trigger| trigger.on == TriggerEvent::Start);
        (self.streak, self.number) = (Streak::default(), None);
    }

    fn look(&mut self, hub: &Hub) -> Option<Moment> {
        if !self.jobs.is_empty() {
            self.starts.still_booting(clock::now());
        }
        self.starts.look(hub.snapshot().host, clock::now())
    }

    fn fire(&mut self, moment: Moment, hub: &Hub) {
        if moment == Moment::Began {
            // What was meant for the last start must not be typed into this one.
            self.jobs.drain(..).for_each(|job| job.cancel());
            self.number = Some(self.streak.extend(clock::now()));
        }
        let Some(number) = self.number else { return };
        for trigger in self.triggers.iter().filter(|trigger| trigger.moment() == moment) {
            if number <= trigger.most_runs {
                self.jobs.extend(trigger.run(hub));
            } else {
                tracing::warn!(
                    "{} did not run: the PC has started {number} times in a row, which is over its \
                     most_runs; it runs again after an hour with no start, or after a reload",
                    trigger.name
                );
            }
        }
    }
}

/// Only keyboards and the matrix can press a hot key, so no script can start another.
pub async fn on_hotkeys(hub: Hub, mut config: watch::Receiver<Config>) {
    loop {
        let mut listeners = JoinSet::new();
        for trigger in Trigger::all(&config.borrow_and_update()) {
            listeners.spawn(on_hotkey(hub.clone(), trigger));
        }
        if config.changed().await.is_err() {
            return;
        }
    }
}

async fn on_hotkey(hub: Hub, trigger: Trigger) {
    let TriggerEvent::Hotkey(chord) = &trigger.on else { return };
    let mut hotkey = hub.hotkey(chord.clone());
    let mut job: Option<JobHandle> = None;
    loop {
        hotkey.pressed().await;
        // Like any other key, the hot key stops a script that is typing.
        match job.take().filter(|job| !job.receipt().has_ended()) {
            Some(running) => running.cancel(),
            None => job = trigger.run(&hub),
        }
    }
}
