//! Makes a job of each reading of one reader, in their order, and follows it to its end.

use std::sync::Arc;

use ps2kbd_config::macros::Action;
use ps2kbd_config::reader::ReaderSettings;
use ps2kbd_core::job::{JobState, StopReason};
use ps2kbd_core::time::Instant;
use ps2kbd_input::reader::{Damage, Match, Reading, Scale, Skip};
use ps2kbd_input::text::Template;
use tokio::sync::{mpsc, oneshot};

use super::file::StoredMemory;
use super::memory::{Candidate, Novelty};
use super::tally::Tally;
use crate::daemon::macros::MacroLibrary;
use crate::daemon::{JobHandle, JobQueue, Submission, Work};
use crate::linux::clock;
use crate::protocol::{ErrorKind, Fate, ReadingEntry, RequestError};
use crate::support::sync::off_loop;

/// The limit on a reader's jobs. The one that is being typed counts too.
const MAX_WAITING: usize = 32;
/// A search in a longer reading may take a large pattern too long for the event loop.
const SHORT_READING_BYTES: usize = 128;

pub struct Intake {
    pub settings: Arc<ReaderSettings>,
    pub macros: MacroLibrary,
    pub jobs: JobQueue,
    pub stored: StoredMemory,
    pub tally: Arc<Tally>,
    pub scale: Scale,
}

pub struct Submitted {
    pub reading: Reading,
    pub fate: oneshot::Sender<Fate>,
}

impl Intake {
    /// Ends with its reader. The jobs that it has queued go on.
    pub async fn run(mut self, mut readings: mpsc::Receiver<Submitted>) {
        while let Some(Submitted { reading, fate }) = readings.recv().await {
            let (at, tally) = (reading.at, self.tally.clone());
            match self.take(reading).await {
                Ok((job, entry)) => {
                    _ = tokio::spawn(async move { fate.send(follow(job, entry, at, tally).await) })
                }
                Err(untyped) => _ = fate.send(untyped),
            }
        }
    }

    /// Returns the reading's job, or else its fate.
    async fn take(&mut self, reading: Reading) -> Result<(JobHandle, ReadingEntry), Fate> {
        if let Some(damage) = reading.damage {
            return Err(self.tally.note_damaged(reading.text, damage));
        }
        let (matched, Reading { text, at, .. }) = self.filter(reading).await;
        let reader = self.settings.name.clone();
        let mut entry = ReadingEntry { reader, text, ..ReadingEntry::default() };
        let Match { rule, mut values, mut typed } =
            matched.map_err(|skip| self.note_skip(&entry, skip))?;
        let weighed = self.scale.take(&mut values);
        entry.values = values.clone();
        weighed.map_err(|skip| self.note_skip(&entry, skip))?;
        // The same values are no repeat if another rule types them.
        typed.extend((rule > 0).then(|| format!("rule {rule}")));
        if let Some(why) = self.explain_repeat(&entry.text, &typed).await {
            return Err(self.tally.note_fate(entry, Fate::Repeated, Some(why)));
        }
        let ReaderSettings { actions, allowed_keys, rules, .. } = &*self.settings;
        match &actions[rule] {
            Action::Script(template) => entry.script = template.preview(&values),
            Action::Macro(name) => entry.macro_name = Some(name.clone()),
        }
        if self.tally.waiting() >= MAX_WAITING {
            let why = format!("{MAX_WAITING} readings are waiting already");
            return Err(self.tally.note_fate(entry, Fate::QueueFull, Some(&why)));
        }
        let work = Work::Action {
            action: actions[rule].clone(),
            values,
            allowed_keys: allowed_keys.clone(),
        };
        let job = Submission::new(work, self.tally.actor.clone());
        match self.jobs.submit(Submission { called_at: at, rules: *rules, ..job }).await {
            Ok(job) => {
                entry.job = Some(job.receipt().id);
                self.tally.note_queued(&entry);
                Ok((job, entry))
            }
            // The message may quote the reading. The job queue has logged all that the log may know.
            Err(error) => {
                let fate = fate_of_refusal(&error);
                Err(self.tally.note_fate(
                    ReadingEntry { why: Some(error.message), ..entry },
                    fate,
                    None,
                ))
            }
        }
    }

    fn note_skip(&self, entry: &ReadingEntry, skip: Skip) -> Fate {
        let (fate, why) = match skip {
            Skip::Broken => return self.tally.note_damaged(entry.text.clone(), Damage::Rest),
            Skip::WrongChecksum => {
                return self.tally.note_damaged(entry.text.clone(), Damage::WrongChecksum);
            }
            Skip::Unmatched => (Fate::Unmatched, "it does not match"),
            Skip::NoNumber => (Fate::Unmatched, "its value is no number"),
            Skip::OtherUnit => (Fate::Unmatched, "it has another unit"),
            Skip::EmptyPan => (Fate::Unmatched, "the pan is empty"),
            Skip::SameLoad => {
                (Fate::Repeated, "the pan has not been empty since the last load, or the start")
            }
        };
        self.tally.note_fate(entry.clone(), fate, Some(why))
    }

    async fn filter(&self, reading: Reading) -> (Result<Match, Skip>, Reading) {
        let (settings, params) = (
            self.settings.clone(),
            Vec::from_iter(self.settings.actions.iter().map(|it| self.params(it))),
        );
        let is_short = reading.text.len() * params.len() <= SHORT_READING_BYTES;
        let filter = move || (settings.filter.take(&reading, &params), reading);
        if is_short { filter() } else { off_loop(filter).await }
    }

    /// The placeholders of what a rule types.
    fn params(&self, action: &Action) -> Vec<String> {
        let names = |it: &Template| it.params().iter().map(|param| param.name.clone()).collect();
        match action {
            Action::Script(template) => names(template),
            Action::Macro(name) => self.macros.find(name).map_or(vec![], |it| names(&it.template)),
        }
    }

    /// Why the reading is skipped as a repeat, if it is.
    async fn explain_repeat(&self, text: &str, typed: &[String]) -> Option<&'static str> {
        // Junk that no layout types does not show that the load has changed.
        let is_key =
            |it: char| self.settings.allowed_keys.contains(&if it == '\r' { '\n' } else { it });
        let is_junk =
            |it: char| (it.is_control() && !is_key(it)) || it == char::REPLACEMENT_CHARACTER;
        if typed.iter().any(|value| value.contains(is_junk)) {
            return None;
        }
        let ReaderSettings { source, name: reader, filter, .. } = &*self.settings;
        let takes_repeats = filter.takes_repeats;
        let reading = Candidate { source, reader, takes_repeats, text, typed };
        let novelty = self.stored.lock().memory.replace_last(reading);
        match novelty {
            _ if takes_repeats => None,
            Novelty::Repeat => Some("it is the same as the last one that matched"),
            Novelty::Unknown => Some("the last one before the restart is not known"),
            Novelty::New => {
                // The file comes before the first key, or a crash could type the reading twice.
                self.stored.save().await;
                None
            }
        }
    }
}

fn fate_of_refusal(error: &RequestError) -> Fate {
    match error.kind {
        ErrorKind::LockedOut => Fate::LockedOut,
        ErrorKind::QueueFull => Fate::QueueFull,
        _ => Fate::Refused,
    }
}

async fn follow(mut job: JobHandle, entry: ReadingEntry, at: Instant, tally: Arc<Tally>) -> Fate {
    let receipt = job.finished().await;
    let fate = match (receipt.state, receipt.reason) {
        (JobState::Done, _) => Fate::Typed,
        (JobState::Refused, _) => Fate::QueueFull,
        (_, Some(StopReason::TooLate)) => Fate::TooLate,
        (JobState::Interrupted, Some(StopReason::LockedOut)) if receipt.sent == 0 => {
            Fate::LockedOut
        }
        _ => Fate::Interrupted,
    };
    if fate == Fate::Typed {
        tally.note_delay(clock::now() - at);
    }
    tally.note_fate(entry, fate, receipt.reason.map(StopReason::explanation))
}
