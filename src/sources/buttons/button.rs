//! What one button does when its contact closes and opens. It touches no GPIO line.

use std::collections::HashMap;
use std::sync::Arc;

use ps2kbd_config::button::{ButtonAction, ButtonSettings};
use ps2kbd_core::job::{JobState, MAX_JOBS};
use ps2kbd_core::key::{Chord, KeyEvent};
use ps2kbd_core::time::Instant;
use ps2kbd_input::contact::{Contact, ContactChange, ContactState};
use tokio::sync::mpsc;
use tracing::warn;

use super::outputs::Answers;
use super::status::{ButtonState, update_status};
use crate::daemon::{Actor, Event, JobHandle, Policy, Services, Source, Submission, Work};
use crate::linux::button::Edge;
use crate::protocol::{ErrorKind, RequestError, RequestResult};

/// Dropping it releases its key.
pub struct Button {
    settings: Arc<ButtonSettings>,
    services: Services,
    scripts: Scripts,
    contact: Contact,
    /// Only for a button that holds a key.
    source: Option<Source>,
    /// Why the closing that is being debounced will be refused, even if the cause is gone by then.
    refusal: Option<RequestError>,
}

impl Button {
    pub fn new(
        settings: Arc<ButtonSettings>,
        services: &Services,
        scripts: &Scripts,
        is_closed: bool,
        now: Instant,
    ) -> Self {
        let policy = Policy {
            obeys_lockout: settings.rules.obeys_lockout,
            auto_repeats: true,
            ..Policy::REMOTE
        };
        let holds_key = matches!(settings.action, ButtonAction::Hold { .. });
        Self {
            contact: Contact::new(settings.debounce, is_closed, now),
            source: holds_key.then(|| services.router.source(&settings.name, policy)),
            services: services.clone(),
            scripts: scripts.clone(),
            refusal: None,
            settings,
        }
    }

    pub fn edge(&mut self, Edge { is_closed, at, follows_gap }: Edge, now: Instant) {
        if follows_gap {
            self.contact.edge_after_gap(is_closed, at);
        } else if let Some(change) = self.contact.edge(is_closed, at) {
            self.act(change, now);
        }
    }

    /// Call this after the edges that were waiting, and at the `deadline`.
    pub fn level(&mut self, is_closed: bool, now: Instant) {
        if let Some(change) = self.contact.level(is_closed, now) {
            self.act(change, now);
        }
        match self.contact.state() {
            ContactState::Open if is_closed => {
                self.refusal = self.refusal.take().or_else(|| self.admit().err());
            }
            // A cancel, a lock-out or a new engine has released the key.
            ContactState::Closed if self.source.as_ref().is_some_and(|it| it.held().is_empty()) => {
                self.contact.ignore();
            }
            _ => self.refusal = None,
        }
        if self.contact.state() == ContactState::Open {
            self.scripts.answers.note_open(&self.settings.name);
        }
    }

    pub fn deadline(&self) -> Instant {
        self.contact.deadline()
    }

    pub fn state(&self) -> ButtonState {
        match self.contact.state() {
            ContactState::Open => ButtonState::Open,
            ContactState::Closed => ButtonState::Closed,
            ContactState::Ignored => ButtonState::Ignored,
        }
    }

    fn act(&mut self, change: ContactChange, now: Instant) {
        let ContactChange::Closed { at } = change else {
            return self.source.iter().for_each(Source::release_all);
        };
        update_status(&self.services, |status| status.closings += 1);
        let closing = self.runs_script().then(|| self.scripts.answers.begin(&self.settings.name));
        let admitted = self.refusal.take().map_or_else(|| self.admit(), Err);
        let outcome = admitted.and_then(|()| match &self.settings.action {
            ButtonAction::Hold { chord, repeats } => self.press(chord, *repeats, at, now),
            ButtonAction::Run(action, values) => {
                let work = Work::action(action.clone(), values.clone());
                self.scripts.run(Closing {
                    button: self.settings.clone(),
                    work,
                    at,
                    number: closing.unwrap_or_default(),
                })
            }
        });
        if let Err(error) = outcome {
            closing.into_iter().for_each(|closing| self.scripts.answers.finish(closing, false));
            self.contact.ignore();
            self.report(&error);
        }
    }

    fn runs_script(&self) -> bool {
        matches!(self.settings.action, ButtonAction::Run(..))
    }

    fn admit(&self) -> RequestResult<()> {
        self.services.router.gate().admit(self.settings.rules.obeys_lockout)
    }

    fn press(&self, chord: &Chord, repeats: bool, at: Instant, now: Instant) -> RequestResult<()> {
        if self.settings.rules.max_wait.is_some_and(|wait| now > at + wait) {
            return Err(ErrorKind::TooSlow.because("the Pi was too busy to see it in time"));
        }
        self.services.keyboard.ready_snapshot()?;
        let keys = chord.keys();
        let group = (keys.len() > 1).then_some(KeyEvent::Group(keys.len() as u8));
        let presses = keys.iter().map(|&key| KeyEvent::Press { key, repeats });
        let events = Vec::from_iter(group.into_iter().chain(presses));
        self.source.iter().try_for_each(|source| source.send_blocking(&events, at))
    }

    fn report(&self, error: &RequestError) {
        update_status(&self.services, |status| status.refused += 1);
        let by = actor(&self.settings);
        if self.runs_script() {
            return drop(self.services.jobs.refuse(error.clone(), &by));
        }
        // None of these messages names a key.
        let text = format!("refused the key of {by}: {error}");
        warn!(parent: &by.span(), event = %Event::KeysRefused, cause = %error.kind, "{text}");
    }
}

/// A button that is gone has no answer, even if its contact is still closed.
impl Drop for Button {
    fn drop(&mut self) {
        self.scripts.answers.note_open(&self.settings.name);
    }
}

/// Our choice: a contact that chatters must leave room in the queue for others.
pub const MAX_JOBS_OF_BUTTON: usize = 32;

struct Closing {
    button: Arc<ButtonSettings>,
    work: Work,
    at: Instant,
    /// The number by which the answers know it.
    number: u64,
}

/// Takes the buttons' scripts to the event loop, and queues them in the order of their closings.
#[derive(Clone)]
pub struct Scripts {
    closings: mpsc::Sender<Closing>,
    pub answers: Answers,
}

impl Scripts {
    /// The task ends once every clone is dropped and the last closing has been queued.
    pub fn start(services: Services) -> Self {
        let (sender, closings) = mpsc::channel(MAX_JOBS);
        let answers = Answers::default();
        tokio::spawn(queue_jobs(closings, services, answers.clone()));
        Self { closings: sender, answers }
    }

    /// Queues the script, and never waits.
    fn run(&self, closing: Closing) -> RequestResult<()> {
        self.closings.try_send(closing).map_err(|_| too_many())
    }
}

async fn queue_jobs(mut closings: mpsc::Receiver<Closing>, services: Services, answers: Answers) {
    let mut jobs_of = HashMap::<String, Vec<JobHandle>>::new();
    while let Some(Closing { button, work, at: called_at, number }) = closings.recv().await {
        let (jobs, by) = (jobs_of.entry(button.name.clone()).or_default(), actor(&button));
        jobs.retain(|job| !job.has_ended());
        let work = if jobs.len() < MAX_JOBS_OF_BUTTON { work } else { Work::Refused(too_many()) };
        let submission = Submission { called_at, rules: button.rules, ..Submission::new(work, by) };
        let Ok(job) = services.jobs.submit(submission).await else {
            update_status(&services, |status| status.refused += 1);
            answers.finish(number, false);
            continue;
        };
        let (mut follower, answers) = (job.follower(), answers.clone());
        tokio::spawn(async move {
            answers.finish(number, follower.finished().await.state == JobState::Done)
        });
        jobs.push(job);
    }
}

fn actor(button: &ButtonSettings) -> Actor {
    Actor::at_machine("button", &button.name)
}

fn too_many() -> RequestError {
    ErrorKind::QueueFull.because("too many jobs of buttons are waiting")
}
