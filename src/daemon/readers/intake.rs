//! Makes a job of each reading of one reader, in their order, and follows it to its end.

use std::sync::Arc;

use ps2kbd_config::macros::Action;
use ps2kbd_config::reader::ReaderSettings;
use ps2kbd_core::job::{JobState, StopReason};
use ps2kbd_core::time::Instant;
use ps2kbd_input::reader::{Damage, Match, Reading, Skip};
use ps2kbd_input::text::{Template, Values};
use tokio::sync::mpsc;

use super::file::StoredMemory;
use super::memory::{Candidate, Novelty};
use super::tally::Tally;
use crate::daemon::macros::MacroLibrary;
use crate::daemon::{JobHandle, JobQueue, Submission, Work};
use crate::linux::clock;
use crate::protocol::{ErrorKind, Fate, ReadingEntry, RequestError};
use crate::support::sync::off_loop;

/// The one that is being typed counts too.
const MAX_WAITING: usize = 32;
/// A search in a longer reading may take a large pattern too long for the event loop.
const SHORT_READING_BYTES: usize = 128;

pub struct Intake {
    pub settings: Arc<ReaderSettings>,
    pub macros: MacroLibrary,
    pub jobs: JobQueue,
    pub stored: StoredMemory,
    pub tally: Arc<Tally>,
}

impl Intake {
    /// Ends with its reader. The jobs that it has queued go on.
    pub async fn run(self, mut readings: mpsc::Receiver<Reading>) {
        while let Some(reading) = readings.recv().await {
            self.take(reading).await;
        }
    }

    async fn take(&self, reading: Reading) {
        if let Some(damage) = reading.damage {
            return self.tally.note_damaged(reading.text, damage);
        }
        let (matched, Reading { text, at, .. }) = self.filter(reading).await;
        let reader = self.settings.name.clone();
        let mut entry = ReadingEntry { reader, text, ..ReadingEntry::default() };
        let Match { values, typed } = match matched {
            Ok(matched) => matched,
            Err(Skip::Broken) => return self.tally.note_damaged(entry.text, Damage::Rest),
            Err(Skip::Unmatched) => {
                return self.tally.note_fate(entry, Fate::Unmatched, Some("it does not match"));
            }
        };
        if let Some(why) = self.explain_repeat(&entry.text, &typed).await {
            return self.tally.note_fate(entry, Fate::Repeated, Some(why));
        }
        self.describe_job(&mut entry, &values);
        if self.tally.waiting() >= MAX_WAITING {
            let why = format!("{MAX_WAITING} readings are waiting already");
            return self.tally.note_fate(entry, Fate::QueueFull, Some(&why));
        }
        let ReaderSettings { action, rules, .. } = &*self.settings;
        let job = Submission::new(Work::Action(action.clone(), values), self.tally.actor.clone());
        match self.jobs.submit(Submission { called_at: at, rules: *rules, ..job }).await {
            Ok(job) => {
                entry.job = Some(job.receipt().id);
                self.tally.note_queued(&entry);
                tokio::spawn(follow(job, entry, at, self.tally.clone()));
            }
            // The message may quote the reading. The job queue has logged all that the log may know.
            Err(error) => {
                let fate = fate_of_refusal(&error);
                self.tally.note_fate(
                    ReadingEntry { why: Some(error.message), ..entry },
                    fate,
                    None,
                );
            }
        }
    }

    async fn filter(&self, reading: Reading) -> (Result<Match, Skip>, Reading) {
        let (settings, params) = (self.settings.clone(), self.params());
        let is_short = reading.text.len() <= SHORT_READING_BYTES;
        let filter = move || (settings.filter.take(&reading, &params), reading);
        if is_short { filter() } else { off_loop(filter).await }
    }

    /// The placeholders of what the reader types.
    fn params(&self) -> Vec<String> {
        let names = |it: &Template| it.params().iter().map(|param| param.name.clone()).collect();
        match &self.settings.action {
            Action::Script(template) => names(template),
            Action::Macro(name) => self.macros.find(name).map_or(vec![], |it| names(&it.template)),
        }
    }

    /// Why the reading is skipped as a repeat, if it is.
    async fn explain_repeat(&self, text: &str, typed: &[String]) -> Option<&'static str> {
        // Junk that no layout types does not show that the load has changed.
        let is_junk = |it: char| it.is_control() || it == char::REPLACEMENT_CHARACTER;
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

    fn describe_job(&self, entry: &mut ReadingEntry, values: &Values) {
        entry.values = values.clone();
        match &self.settings.action {
            Action::Script(template) => entry.script = template.preview(values),
            Action::Macro(name) => entry.macro_name = Some(name.clone()),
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

async fn follow(mut job: JobHandle, entry: ReadingEntry, at: Instant, tally: Arc<Tally>) {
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
    tally.note_fate(entry, fate, receipt.reason.map(StopReason::explanation));
}
