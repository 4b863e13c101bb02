//! One entry of the log: its words, and its fields for the journal.

use std::fmt::Display;
use std::time::SystemTime;

use log::Level;
use ps2kbd_core::job::JobId;

use super::{Actor, Event};

/// Longer words are cut. With the length of the queue, these bound the log's memory.
const MAX_TEXT_CHARS: usize = 1000;
const MAX_FIELD_CHARS: usize = 128;

/// No part of it may name a key, or quote a job or a script.
#[derive(Clone, Debug)]
#[must_use = "call `log`"]
pub struct Entry {
    pub(super) event: Event,
    pub(super) level: Level,
    pub(super) at: SystemTime,
    pub(super) actor: Option<Actor>,
    /// Entries are summed up only with those of the same topic.
    pub(super) topic: String,
    /// How many events, or how many of `noun`, it stands for.
    pub(super) count: u64,
    pub(super) noun: Option<&'static str>,
    pub(super) text: String,
    details: Vec<(&'static str, String)>,
}

impl Event {
    pub fn info(self, text: impl Display) -> Entry {
        self.at_level(Level::Info, text)
    }

    pub fn warn(self, text: impl Display) -> Entry {
        self.at_level(Level::Warn, text)
    }

    pub fn at_level(self, level: Level, text: impl Display) -> Entry {
        Entry {
            event: self,
            level,
            at: SystemTime::now(),
            actor: None,
            topic: String::new(),
            count: 1,
            noun: None,
            text: plain(&text.to_string(), MAX_TEXT_CHARS),
            details: Vec::new(),
        }
    }
}

impl Entry {
    pub fn by(self, actor: &Actor) -> Self {
        Self { actor: Some(actor.clone()), ..self }
    }

    pub fn job(self, id: JobId) -> Self {
        self.detail("PS2KBD_JOB", id)
    }

    pub fn state(self, state: impl Display) -> Self {
        self.detail("PS2KBD_STATE", state)
    }

    /// One word for programs. Each cause is summed up by itself.
    pub fn cause(self, cause: impl Display) -> Self {
        self.topic(&cause).detail("PS2KBD_CAUSE", cause)
    }

    /// Each part is summed up by itself.
    pub fn part(self, name: impl Display) -> Self {
        self.topic(&name).detail("PS2KBD_PART", name)
    }

    pub fn topic(mut self, topic: impl Display) -> Self {
        self.topic += &format!("{topic} ");
        self
    }

    /// Puts the count and the noun in front of the text, as in "3 key events". A sum adds them up.
    pub fn counting(self, count: u64, noun: &'static str) -> Self {
        Self { count, noun: Some(noun), ..self }
    }

    /// It never waits for the log's reader.
    pub fn log(self) {
        super::submit(self);
    }

    fn detail(mut self, name: &'static str, value: impl Display) -> Self {
        self.details.push((name, value.to_string()));
        self
    }

    pub(super) fn message(&self) -> String {
        let Self { count, text, .. } = self;
        match self.noun {
            Some(noun) => format!("{count} {noun}{} {text}", if *count == 1 { "" } else { "s" }),
            None => text.clone(),
        }
    }

    pub fn fields(&self) -> Vec<(&'static str, String)> {
        let own =
            [("PS2KBD_EVENT", self.event.to_string()), ("PS2KBD_COUNT", self.count.to_string())];
        let actor = self.actor.iter().flat_map(Actor::fields);
        let fields = own.into_iter().chain(actor).chain(self.details.iter().cloned());
        fields.map(|(name, value)| (name, plain(&value, MAX_FIELD_CHARS))).collect()
    }
}

/// A name of a user, a file or a device must not forge a line, steer a terminal or turn the text
/// around it from right to left.
fn plain(text: &str, max_chars: usize) -> String {
    let steers = |character: char| {
        character.is_control()
            || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
    };
    let mut characters = text.chars().map(|it| if steers(it) { ' ' } else { it });
    let mut plain: String = characters.by_ref().take(max_chars).collect();
    plain.extend(characters.next().map(|_| '…'));
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fields(entry: &Entry) -> String {
        let pair = |(name, value)| format!("{name}={value}").replace("PS2KBD_", "");
        Vec::from_iter(entry.fields().into_iter().map(pair)).join(", ")
    }

    #[test]
    fn the_fields_say_who_did_what() {
        let sudo = Actor::Local { user: Some("root".into()), login_user: Some("anna".into()) };
        assert_eq!(
            fields(&Event::Lockout.info("").by(&sudo).state("on")),
            "EVENT=lockout, COUNT=1, VIA=socket, USER=anna, STATE=on"
        );
        let (user, token) = (Some("ops".into()), Some("ci".into()));
        let remote = Actor::Network { user, token, address: [192, 0, 2, 7].into() };
        assert_eq!(
            fields(&Event::LiveKeys.info("").by(&remote).counting(3, "key")),
            "EVENT=live-keys, COUNT=3, VIA=network, USER=ops, TOKEN=ci, ADDRESS=192.0.2.7"
        );
    }

    #[test]
    fn a_name_stays_text_and_is_cut_short() {
        let name = "a\nPRIORITY=0\x1b[2J\u{9b}\u{2028}\u{202E}b";
        let entry = Event::Keyboard.info(name).part(name);
        assert_eq!(entry.message(), "a PRIORITY=0 [2J   b");
        assert_eq!(fields(&entry), "EVENT=keyboard, COUNT=1, PART=a PRIORITY=0 [2J   b");
        let long = "é".repeat(5000);
        let entry = Event::Keyboard.info(&long).part(&long);
        assert_eq!(entry.message().chars().count(), MAX_TEXT_CHARS + 1);
        assert_eq!(entry.fields()[2].1.chars().count(), MAX_FIELD_CHARS + 1);
    }
}
