//! One entry of the log, as it is made from a `tracing` event.

use std::fmt::Debug;
use std::time::SystemTime;

use tracing::Level;
use tracing::field::{Field, Visit};

use super::event::Event;
use crate::support::text::one_line;

/// Longer words are cut. With the length of the queue, these bound the log's memory.
const MAX_TEXT_CHARS: usize = 1000;
const MAX_FIELD_CHARS: usize = 128;

/// Names and values. In the journal, the name `job` is `PS2KBD_JOB`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Fields(pub Vec<(&'static str, String)>);

#[derive(Clone, Debug)]
pub struct Entry {
    pub event: Event,
    pub level: Level,
    pub at: SystemTime,
    /// The fields of the [`Actor`](super::Actor) who caused the event.
    pub actor: Fields,
    /// Entries are summed up only with those of the same topic.
    pub topic: String,
    /// How many events, or how many of `noun`, the entry stands for.
    pub count: u64,
    pub noun: Option<String>,
    pub text: String,
    details: Fields,
}

impl Entry {
    /// An entry of the kind `daemon`, with no fields.
    pub fn new(level: Level, text: &str) -> Self {
        let (event, at, text) = (Event::Daemon, SystemTime::now(), cut(text, MAX_TEXT_CHARS));
        let (actor, topic, noun, details) = Default::default();
        Self { event, level, at, actor, topic, count: 1, noun, text, details }
    }

    pub fn of(event: &tracing::Event, actor: Fields) -> Self {
        let (mut fields, source) = (Fields::default(), event.metadata());
        event.record(&mut fields);
        let mut entry = Self { actor, ..Self::new(*source.level(), "") };
        for (name, value) in fields.0 {
            if matches!(name, "topic" | "cause" | "part") {
                entry.topic += &format!("{value} ");
            }
            match name {
                "message" => entry.text = value,
                "event" => entry.event = value.parse().unwrap_or(Event::Daemon),
                "count" => entry.count = value.parse().unwrap_or(1),
                "noun" => entry.noun = Some(value),
                "topic" => {}
                _ => entry.details.0.push((name, value)),
            }
        }
        if entry.event == Event::Daemon {
            // The lines that one place in the code writes are summed up together.
            entry.topic = source.name().to_owned();
        }
        entry
    }

    pub fn message(&self) -> String {
        let Self { count, text, .. } = self;
        match &self.noun {
            Some(noun) => format!("{count} {noun}{} {text}", if *count == 1 { "" } else { "s" }),
            None => text.clone(),
        }
    }

    pub fn journal_fields(&self) -> Vec<(String, String)> {
        let own = [("event", self.event.to_string()), ("count", self.count.to_string())];
        let fields = own.iter().chain(&self.actor.0).chain(&self.details.0);
        let spell = |name: &str| format!("PS2KBD_{}", name.to_ascii_uppercase());
        fields.map(|(name, value)| (spell(name), value.clone())).collect()
    }
}

impl Visit for Fields {
    fn record_str(&mut self, field: &Field, value: &str) {
        let limit = if field.name() == "message" { MAX_TEXT_CHARS } else { MAX_FIELD_CHARS };
        self.0.push((field.name(), cut(value, limit)));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}

fn cut(text: &str, max_chars: usize) -> String {
    match text.char_indices().nth(max_chars) {
        Some((end, _)) => one_line(&text[..end]) + "…",
        None => one_line(text),
    }
}
