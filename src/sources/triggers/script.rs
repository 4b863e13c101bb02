//! What the three kinds of trigger share: how a trigger's script becomes a job.

use std::sync::Arc;
use std::time::Duration;

use ps2kbd_config::macros::Action;
use ps2kbd_config::trigger::{Trigger, TriggerScript};
use ps2kbd_input::text::Values;

use crate::daemon::{Actor, JobHandle, JobQueue, Submission, Work};
use crate::linux::clock;
use crate::support::sync::off_loop;

/// How often a trigger looks at the PC. The time-outs that depend on this are seconds long.
pub const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// Queues a trigger's script. A refusal goes to the log, since there is no client to tell.
pub async fn run_script(trigger: &Arc<Trigger>, jobs: &JobQueue) -> Option<JobHandle> {
    let (called_at, copy) = (clock::now(), trigger.clone());
    // The copy is made off the event loop, because a plan can be 24 MiB.
    let work = match off_loop(move || copy.script.clone()).await {
        TriggerScript::Planned(plan) => Work::Planned(plan),
        TriggerScript::Refused(error) => Work::Refused(error.into()),
        TriggerScript::Macro(name) => Work::action(Action::Macro(name), Values::new()),
    };
    let submission = Submission {
        called_at,
        rules: trigger.rules,
        is_for_start: trigger.on.keys().is_none(),
        ..Submission::new(work, actor(trigger))
    };
    jobs.submit(submission).await.ok()
}

pub fn actor(trigger: &Trigger) -> Actor {
    Actor::at_machine("trigger", &trigger.name)
}
