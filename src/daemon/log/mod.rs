//! The log. The daemon writes it with the macros of `tracing`, and a line never waits for a reader.
//! `docs/reference/journal.md` is its manual.
//!
//! ```text
//! warn!(parent: &actor.span(), event = %Event::KeysRefused, cause = %kind, "refused keys from {actor}");
//! ```
//!
//! | Field | Meaning |
//! |---|---|
//! | `event` | The kind of [`Event`]. Without it, the kind is `daemon`. |
//! | `job`, `state`, `cause`, `part` | Fields of the journal. A flood is summed up for each `cause` and `part`. |
//! | `topic` | Keeps floods apart in the same way, and is not written. |
//! | `count`, `noun` | They go in front of the text, as in "3 key events". A sum adds the counts up. |
//!
//! No field and no text may name a key, or quote a job or a script.

mod actor;
pub mod entry;
mod event;
mod flood;
mod queue;

pub use actor::Actor;
use entry::{Entry, Fields};
pub use event::Event;
use queue::LogQueue;
pub use queue::dropped_lines;
use tracing::level_filters::LevelFilter;
use tracing::span::{Attributes, Id};
use tracing::{Level, Metadata};
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::{Layer, Registry};

/// Dropping it writes the lines that are still queued and all sums, after a panic too.
pub struct LogGuard {
    queue: LogQueue,
    /// Why the daemon failed. It goes to standard error last.
    failure: Option<String>,
}

pub fn start(level: Level) -> anyhow::Result<LogGuard> {
    let queue = LogQueue::start()?;
    let (for_events, for_panics) = (queue.clone(), queue.clone());
    let write = move |entry: Entry| match level >= Level::DEBUG && !entry.event.is_always_summed() {
        true => for_events.push(entry),
        false => for_events.push_or_sum(entry),
    };
    tracing::subscriber::set_global_default(Registry::default().with(EntryLayer { level, write }))?;
    // The usual hook writes to standard error. If that blocked the realtime thread, a line of
    // the bus would stay low.
    std::panic::set_hook(Box::new(move |panic| {
        for_panics.push(Entry::new(Level::ERROR, &panic.to_string()));
    }));
    Ok(LogGuard { queue, failure: None })
}

impl LogGuard {
    /// Writes the sums, and then how the daemon has ended.
    pub fn finish(mut self, outcome: &anyhow::Result<()>) {
        self.queue.push_all_sums();
        match outcome {
            Ok(()) => tracing::info!("stopped"),
            Err(error) => self.failure = Some(format!("{error:#}")),
        }
    }
}

impl Drop for LogGuard {
    fn drop(&mut self) {
        self.queue.flush(self.failure.take());
    }
}

/// Makes an [`Entry`] of each event, with the fields of its actor's span.
struct EntryLayer<W> {
    level: Level,
    write: W,
}

impl<W: Fn(Entry) + 'static> Layer<Registry> for EntryLayer<W> {
    /// Other crates stay out of the log. They log what they carry, and that includes keystrokes.
    fn enabled(&self, source: &Metadata, _: Context<Registry>) -> bool {
        *source.level() <= self.level && source.target().starts_with(env!("CARGO_CRATE_NAME"))
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(self.level.into())
    }

    fn on_new_span(&self, attributes: &Attributes, id: &Id, context: Context<Registry>) {
        let mut fields = Fields::default();
        attributes.record(&mut fields);
        context.span(id).into_iter().for_each(|span| span.extensions_mut().insert(fields.clone()));
    }

    fn on_event(&self, event: &tracing::Event, context: Context<Registry>) {
        let actor = context.event_span(event).and_then(|span| span.extensions().get().cloned());
        (self.write)(Entry::of(event, actor.unwrap_or_default()));
    }
}

/// The entry of the one event that `log` writes.
#[cfg(test)]
fn entry_of(log: impl FnOnce()) -> Entry {
    let (sender, entries) = std::sync::mpsc::channel();
    let layer = EntryLayer { level: Level::INFO, write: move |entry| sender.send(entry).unwrap() };
    tracing::subscriber::with_default(Registry::default().with(layer), log);
    entries.recv().unwrap()
}

#[cfg(test)]
mod tests {
    use tracing::info;

    use super::*;

    fn fields(entry: &Entry) -> String {
        let pair = |(name, value)| format!("{name}={value}").replace("PS2KBD_", "");
        Vec::from_iter(entry.journal_fields().into_iter().map(pair)).join(", ")
    }

    #[test]
    fn the_fields_say_who_did_what() {
        let sudo = Actor::Local { user: Some("root".into()), login_user: Some("anna".into()) };
        let entry = entry_of(|| info!(parent: &sudo.span(), event = %Event::Lockout, state = "on"));
        assert_eq!(fields(&entry), "EVENT=lockout, COUNT=1, VIA=socket, USER=anna, STATE=on");
        let (user, token) = (Some("ops".into()), Some("ci".into()));
        let by = Actor::Network { user, token, address: [192, 0, 2, 7].into() };
        let entry = entry_of(
            || info!(parent: &by.span(), event = %Event::LiveKeys, count = 3, noun = "key"),
        );
        assert_eq!(
            fields(&entry),
            "EVENT=live-keys, COUNT=3, VIA=network, USER=ops, TOKEN=ci, ADDRESS=192.0.2.7"
        );
    }

    #[test]
    fn a_name_stays_text_and_is_cut_short() {
        let of_name =
            |name: &str| entry_of(|| info!(event = %Event::Keyboard, part = name, "{name}"));
        let entry = of_name("a\nPRIORITY=0\x1b[2J\u{9b}\u{2028}\u{202E}b");
        assert_eq!(entry.message(), "a PRIORITY=0 [2J   b");
        assert_eq!(fields(&entry), "EVENT=keyboard, COUNT=1, PART=a PRIORITY=0 [2J   b");
        let entry = of_name(&"é".repeat(5000));
        assert_eq!(entry.message().chars().count(), 1001);
        assert_eq!(entry.journal_fields()[2].1.chars().count(), 129);
    }
}
