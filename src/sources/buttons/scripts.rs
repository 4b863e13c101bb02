//! Takes the buttons' scripts to the event loop, and queues them in the order of their closings.

use std::collections::HashMap;
use std::sync::Arc;

use ps2kbd_config::button::ButtonSettings;
use ps2kbd_config::macros::Action;
use ps2kbd_core::job::MAX_JOBS;
use ps2kbd_core::time::Instant;
use ps2kbd_input::text::Values;
use tokio::sync::mpsc;

use super::actor;
use crate::daemon::{JobHandle, Services, Submission, Work};
use crate::protocol::{ErrorKind, RequestError, RequestResult};

/// Our choice: a contact that chatters must leave room in the queue for others.
pub const MAX_JOBS_OF_BUTTON: usize = 32;

type Closing = (Arc<ButtonSettings>, Action, Instant);

#[derive(Clone)]
pub struct Scripts(mpsc::Sender<Closing>);

impl Scripts {
    /// Its task ends once every clone is dropped and the last closing has been queued.
    pub fn start(services: Services) -> Self {
        let (sender, closings) = mpsc::channel(MAX_JOBS);
        tokio::spawn(queue_jobs(closings, services));
        Self(sender)
    }

    /// It never waits.
    pub fn run(
        &self,
        button: &Arc<ButtonSettings>,
        action: &Action,
        at: Instant,
    ) -> RequestResult<()> {
        self.0.try_send((button.clone(), action.clone(), at)).map_err(|_| too_many())
    }
}

async fn queue_jobs(mut closings: mpsc::Receiver<Closing>, services: Services) {
    let mut jobs_of = HashMap::<String, Vec<JobHandle>>::new();
    while let Some((button, action, called_at)) = closings.recv().await {
        let (jobs, by) = (jobs_of.entry(button.name.clone()).or_default(), actor(&button));
        jobs.retain(|job| !job.has_ended());
        let work = match jobs.len() {
            ..MAX_JOBS_OF_BUTTON => Work::Action(action, Values::new()),
            _ => Work::Refused(too_many()),
        };
        let submission = Submission { called_at, rules: button.rules, ..Submission::new(work, by) };
        match services.jobs.submit(submission).await.ok() {
            Some(job) => jobs.push(job),
            None => services.details.update(|details| details.buttons.refused += 1),
        }
    }
}

fn too_many() -> RequestError {
    ErrorKind::QueueFull.because("too many jobs of buttons are waiting")
}
