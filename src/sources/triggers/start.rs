//! Triggers that run when the PC starts.

use std::sync::Arc;

use ps2kbd_config::trigger::{Trigger, TriggerEvent, TriggerScript, TriggerSettings};
use ps2kbd_core::engine::Notice;
use ps2kbd_core::time::Instant;
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::watch;
use tracing::warn;

use super::script::{POLL_INTERVAL, actor, run_script};
use super::start_detector::{StartDetector, StartStage, StartStreak};
use crate::daemon::log::Event;
use crate::daemon::{JobHandle, PartHealth, Services};
use crate::linux::clock;

/// The function subscribes at once, so that no notice is missed before the task first runs.
pub fn run(
    services: Services,
    mut settings: watch::Receiver<TriggerSettings>,
) -> impl Future<Output = ()> {
    let mut notices = services.keyboard.notices();
    let mut runner = StartTriggers::new(&settings.borrow());
    async move {
        let mut ticks = tokio::time::interval(POLL_INTERVAL);
        loop {
            let stage = tokio::select! {
                // A job's notices come before its end.
                biased;
                notice = notices.recv() => match notice {
                    Ok(Notice::RebootKeys) if !runner.jobs.is_empty() => None,
                    Ok(notice) => runner.detector.notice(notice, clock::now()),
                    Err(RecvError::Lagged(_)) => None,
                    Err(RecvError::Closed) => return,
                },
                Some(_) = async { Some(runner.jobs.last_mut()?.finished().await) } => {
                    runner.jobs.pop();
                    runner.detector.still_booting(clock::now());
                    None
                }
                _ = ticks.tick() => runner.poll(&services),
                Ok(()) = settings.changed() => {
                    runner.configure(&settings.borrow_and_update());
                    None
                }
            };
            if let Some(stage) = stage {
                runner.fire(stage, &services).await;
            }
        }
    }
}

struct StartTriggers {
    detector: StartDetector,
    triggers: Vec<Arc<Trigger>>,
    streak: StartStreak,
    /// Which start of the streak this is. None after a reload, so that a reload fires nothing.
    number: Option<u32>,
    /// The jobs of this start that have not ended. What they do to the PC starts no trigger.
    jobs: Vec<JobHandle>,
    /// A problem for each trigger that is over its `most_runs`, and when those end by themselves.
    held_back: Vec<PartHealth>,
    held_back_until: Instant,
}

impl StartTriggers {
    fn new(settings: &TriggerSettings) -> Self {
        let detector = StartDetector::new(settings.boot_time, clock::now());
        let (triggers, streak, jobs, held_back, held_back_until) = Default::default();
        let mut runner =
            Self { detector, triggers, streak, number: None, jobs, held_back, held_back_until };
        runner.configure(settings);
        runner
    }

    fn configure(&mut self, settings: &TriggerSettings) {
        self.detector.boot_time = settings.boot_time;
        self.triggers.clone_from(&settings.list);
        self.triggers.retain(|trigger| trigger.on == TriggerEvent::Start);
        (self.streak, self.number) = (StartStreak::default(), None);
        self.held_back.clear();
    }

    fn poll(&mut self, services: &Services) -> Option<StartStage> {
        if clock::now() >= self.held_back_until {
            self.held_back.clear();
        }
        if !self.jobs.is_empty() {
            self.detector.still_booting(clock::now());
        }
        self.detector.poll(services.keyboard.snapshot().host, clock::now())
    }

    async fn fire(&mut self, stage: StartStage, services: &Services) {
        if stage == StartStage::Began {
            // What was meant for the last start must not be typed into this one.
            self.jobs.drain(..).for_each(|job| job.cancel());
            self.number = Some(self.streak.extend(clock::now()));
            self.held_back_until = clock::now() + StartStreak::GAP;
        }
        let Some(number) = self.number else { return };
        for trigger in self.triggers.iter().filter(|trigger| stage_of(trigger, services) == stage) {
            if number <= trigger.max_runs {
                self.jobs.extend(run_script(trigger, &services.jobs).await);
            } else {
                let reason = format!(
                    "the PC has started {number} times in a row, which is over its most_runs; \
                     it runs again after an hour with no start, or after a reload"
                );
                let health = services.health.register(&trigger.name);
                health.set_problem(format!("it did not run: {reason}"));
                self.held_back.retain(|it| it.name() != trigger.name);
                self.held_back.push(health);
                let (by, name) = (actor(trigger).span(), &trigger.name);
                warn!(parent: &by, event = %Event::TriggerSkipped, "{name} did not run: {reason}");
            }
        }
    }
}

/// A script that begins by repeating a key is there to catch the firmware early.
fn stage_of(trigger: &Trigger, services: &Services) -> StartStage {
    let begins_with_repeat = match &trigger.script {
        TriggerScript::Planned(plan) => plan.begins_with_repeat(),
        TriggerScript::Refused(_) => false,
        TriggerScript::Macro(name) => {
            services.macros.find(name).is_ok_and(|it| it.template.begins_with_repeat())
        }
    };
    if begins_with_repeat { StartStage::Began } else { StartStage::Ready }
}
