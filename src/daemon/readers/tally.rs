//! One reader's account of its readings: for the status, the log and those who watch.

use std::sync::{Arc, Mutex};

use ps2kbd_config::reader::ReaderSettings;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::reader::Damage;
use tokio::sync::broadcast;
use tracing::{info, warn};

use crate::daemon::{Actor, Event, Health, PartHealth};
use crate::protocol::{Fate, ReaderStatus, ReadingEntry};
use crate::support::sync::lock;

pub struct Tally {
    name: String,
    pub actor: Actor,
    counts: Mutex<Counts>,
    backlog: Mutex<Backlog>,
    /// The problem that this reports is a device that sends too fast.
    health: PartHealth,
    watchers: broadcast::Sender<Arc<ReadingEntry>>,
}

#[derive(Clone, Copy, Default)]
struct Counts {
    waiting: usize,
    /// The counts, in the order of `Fate::ALL`.
    by_fate: [u64; Fate::ALL.len()],
}

impl Tally {
    pub fn new(
        settings: &ReaderSettings,
        health: &Health,
        watchers: broadcast::Sender<Arc<ReadingEntry>>,
    ) -> Self {
        let name = settings.name.clone();
        let actor = Actor::at_machine(settings.kind.into(), &name);
        let health = health.register(&name);
        Self { name, actor, counts: Mutex::default(), backlog: Mutex::default(), health, watchers }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn waiting(&self) -> usize {
        lock(&self.counts).waiting
    }

    pub fn note_queued(&self, entry: &ReadingEntry) {
        lock(&self.counts).waiting += 1;
        self.show(entry.clone());
    }

    /// `delay` is the time from a reading's end until it was typed.
    pub fn note_delay(&self, delay: Duration) {
        let mut backlog = lock(&self.backlog);
        backlog.note_typed(delay);
        if backlog.keeps_growing() {
            self.health.report(
                "it sends too fast, so its readings are typed late or dropped; make it send less \
                 often, set repeats = false, or raise typing.cps",
            );
        }
    }

    pub fn note_damaged(&self, text: String, damage: Damage) -> Fate {
        let entry = ReadingEntry { reader: self.name.clone(), text, ..ReadingEntry::default() };
        let fate = if damage == Damage::TooLong { Fate::TooLong } else { Fate::Damaged };
        self.note_fate(entry, fate, Some(&damage.to_string()))
    }

    /// `why` goes to the log, so it must not quote the reading. The entry may have its own words.
    pub fn note_fate(&self, entry: ReadingEntry, fate: Fate, why: Option<&str>) -> Fate {
        let mut counts = lock(&self.counts);
        counts.waiting -= usize::from(entry.job.is_some());
        counts.by_fate[fate as usize] += 1;
        let has_caught_up = counts.waiting == 0;
        drop(counts);
        if has_caught_up {
            *lock(&self.backlog) = Backlog::default();
            self.health.set_working();
        }
        let topic = why.map(|why| format!(" ({why})")).unwrap_or_default();
        let (text, by) = (format!("from {}: {fate}{topic}", self.name), self.actor.span());
        if matches!(fate, Fate::Typed | Fate::Unmatched | Fate::Repeated) {
            info!(parent: &by, event = %Event::Reading, noun = "reading", cause = %fate, topic, "{text}");
        } else {
            warn!(parent: &by, event = %Event::Reading, noun = "reading", cause = %fate, topic, "{text}");
        }
        let why = entry.why.or(why.map(str::to_owned));
        self.show(ReadingEntry { fate: Some(fate), why, ..entry });
        fate
    }

    pub fn status(&self, devices: Vec<String>) -> ReaderStatus {
        let Counts { waiting, by_fate } = *lock(&self.counts);
        let readings = Fate::ALL.iter().map(Fate::to_string).zip(by_fate).collect();
        ReaderStatus { name: self.name.clone(), devices, waiting, readings }
    }

    fn show(&self, entry: ReadingEntry) {
        // Sending fails if nobody watches, which is usual.
        let _ = self.watchers.send(entry.into());
    }
}

/// Our choice. A reading that is typed this soon is not late.
const SHORT_DELAY: Duration = millis(1000);
/// Our choice. Another sender's job makes the delay rise once, and then it falls.
const MIN_RISES: u32 = 4;

/// The delays of a reader's typed readings, since it last had none waiting.
#[derive(Default)]
pub struct Backlog {
    longest_delay: Duration,
    rises: u32,
}

impl Backlog {
    /// `delay` is the time from a reading's end until it was typed.
    pub fn note_typed(&mut self, delay: Duration) {
        if delay > self.longest_delay.max(SHORT_DELAY) {
            (self.longest_delay, self.rises) = (delay, self.rises.saturating_add(1));
        }
    }

    pub fn keeps_growing(&self) -> bool {
        self.rises >= MIN_RISES
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_delay_that_rises_again_and_again_is_the_devices_fault() {
        let keeps_growing = |delays: &[u64]| {
            let mut backlog = Backlog::default();
            delays.iter().for_each(|&ms| backlog.note_typed(millis(ms)));
            backlog.keeps_growing()
        };
        assert!(keeps_growing(&[800, 1100, 1400, 1700, 2000]));
        assert!(keeps_growing(&[1500, 1400, 1900, 1800, 2300, 2200, 2700]));
        assert!(!keeps_growing(&[100, 200, 300, 400, 500]));
        assert!(!keeps_growing(&[500, 9000, 8000, 7000, 6000, 5000]));
    }
}
