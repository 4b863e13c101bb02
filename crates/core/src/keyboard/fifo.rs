//! The 16-byte FIFO, and what the host believes from the bytes that have left it.

use alloc::collections::VecDeque;

use super::down::Down;
use super::{Meaning, Motion};
use crate::key::Key;
use crate::scancode::{Sequence, Variant};
use crate::time::Instant;

const CAPACITY: usize = 16;

/// Releases that send nothing take no room, and every key can have one waiting.
const MAX_ENTRIES: usize = Key::COUNT + 4 * CAPACITY;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Key { key: Key, motion: Motion, variant: Variant },
    Overrun,
    Phantom,
}

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub content: Content,
    pub sequence: Sequence,
    /// When the source saw the event.
    pub stamp: Option<Instant>,
    /// The next byte to send. It moves back when the host needs bytes again.
    next: usize,
    /// The most bytes that were ever sent.
    reached: usize,
}

impl Entry {
    pub fn new(content: Content, sequence: Sequence, stamp: Option<Instant>) -> Self {
        Self { content, sequence, stamp, next: 0, reached: 0 }
    }

    pub fn key_event(&self) -> Option<(Key, Motion)> {
        match self.content {
            Content::Key { key, motion, .. } => Some((key, motion)),
            _ => None,
        }
    }

    pub fn next_byte(&self) -> u8 {
        self.sequence.bytes()[self.next]
    }

    pub fn meaning(&self) -> Meaning {
        match self.key_event() {
            Some((key, motion)) => Meaning::Key { key, motion, last: self.unsent() == 1 },
            None => Meaning::ErrorCode,
        }
    }

    pub fn has_begun(&self) -> bool {
        self.reached > 0
    }

    /// Whether the host has yet to see the key itself move.
    pub fn is_untold(&self) -> bool {
        self.reached < self.sequence.key_end() || !self.has_begun()
    }

    /// Whether the next byte is the one on which the host acts.
    pub fn next_byte_tells(&self) -> bool {
        self.next + 1 == self.sequence.key_end()
    }

    fn unsent(&self) -> usize {
        self.sequence.bytes().len().saturating_sub(self.next)
    }

    /// Changes `belief` as this entry changes the host's.
    pub fn apply(&self, belief: &mut Down<Variant>) {
        match self.content {
            Content::Key { key, motion: Motion::Press, variant } => belief.press(key, variant),
            Content::Key { key, motion: Motion::Release, .. } => belief.release(key),
            _ => {}
        }
    }
}

pub struct Fifo {
    entries: VecDeque<Entry>,
    /// The entry that the last byte ended, in case the host asks for that byte again.
    finished: Option<Entry>,
    /// The keys that the host believes down now.
    pub announced: Down<Variant>,
}

impl Fifo {
    pub fn new() -> Self {
        Self {
            entries: VecDeque::with_capacity(MAX_ENTRIES),
            finished: None,
            announced: Down::default(),
        }
    }

    pub fn front(&self) -> Option<&Entry> {
        self.entries.front()
    }

    pub fn entries(&self) -> impl ExactSizeIterator<Item = &Entry> {
        self.entries.iter()
    }

    pub fn has_room_for(&self, sequence: &Sequence) -> bool {
        let needed = sequence.bytes().len();
        needed == 0 || self.entries.iter().map(Entry::unsent).sum::<usize>() + needed <= CAPACITY
    }

    pub fn push(&mut self, entry: Entry) {
        self.entries.push_back(entry);
        self.pass_silent_entries();
    }

    pub fn push_front(&mut self, entry: Entry) {
        self.entries.push_front(entry);
    }

    /// Takes off the newest entry, if there are more than `keep`.
    pub fn pop_beyond(&mut self, keep: usize) -> Option<Entry> {
        if self.entries.len() > keep { self.entries.pop_back() } else { None }
    }

    pub fn drop_newest_byte(&mut self) {
        if let Some(index) = self.entries.iter().rposition(|entry| entry.unsent() > 0) {
            self.entries[index].sequence.drop_last_byte();
            if self.entries[index].unsent() == 0 {
                self.entries.remove(index);
                self.pass_silent_entries();
            }
        }
    }

    /// After this, no byte that has been sent can be asked for again.
    pub fn forget_last_byte(&mut self) {
        self.finished = None;
    }

    /// Counts the next byte as sent. Returns its entry if the host has only now learnt of it.
    pub fn advance(&mut self) -> Option<Entry> {
        let entry = self.entries.front_mut()?;
        let tells = entry.next_byte_tells() && entry.is_untold();
        entry.next += 1;
        entry.reached = entry.reached.max(entry.next);
        entry.stamp = None;
        let entry = *entry;
        if tells {
            entry.apply(&mut self.announced);
        }
        self.finished = if entry.unsent() == 0 { self.entries.pop_front() } else { None };
        self.pass_silent_entries();
        tells.then_some(entry)
    }

    fn pass_silent_entries(&mut self) {
        while let Some(entry) = self.entries.pop_front_if(|entry| entry.unsent() == 0) {
            entry.apply(&mut self.announced);
        }
    }

    /// Makes the last byte sent the next one again. False if it is gone.
    pub fn step_back(&mut self) -> bool {
        if let Some(entry) = self.finished.take() {
            self.entries.push_front(entry);
        }
        let entry = self.entries.front_mut().filter(|entry| entry.next > 0);
        entry.map(|entry| entry.next -= 1).is_some()
    }

    /// The host has lost the part of the current code that it had.
    pub fn restart_code(&mut self) {
        if let Some(entry) = self.entries.front_mut() {
            entry.next = entry.sequence.code_start(entry.next);
        }
    }

    /// The host has lost the `E0` and `F0` that it had.
    pub fn restart_prefix(&mut self) {
        if let Some(entry) = self.entries.front_mut() {
            entry.next = entry.sequence.prefix_start(entry.next);
        }
    }
}
