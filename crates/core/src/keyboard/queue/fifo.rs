//! The 16-byte FIFO, and which keys the host thinks are down from the bytes that have left it.

use alloc::collections::VecDeque;

use crate::key::{Key, KeyMotion, KeySet};
use crate::port::Meaning;
use crate::scancode::{Sequence, Variant};
use crate::time::Instant;

/// The size of the FIFO, as in all four chips' datasheets.
const CAPACITY_BYTES: usize = 16;

/// Room for this many entries is allocated at the start, so that the FIFO never has to grow. A
/// release without a break code takes no byte, and every key can have one waiting.
const MAX_ENTRIES: usize = Key::COUNT + 4 * CAPACITY_BYTES;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyChange {
    pub key: Key,
    pub motion: KeyMotion,
    pub variant: Variant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FifoContent {
    Key(KeyChange),
    /// Bytes that bring the host to a known state. They change none of our views of the keys.
    Cleanup(Key, KeyMotion),
    Overrun,
    Phantom,
}

/// The bytes of one event, and how far they have been sent.
#[derive(Clone, Copy, Debug)]
pub struct FifoEntry {
    pub content: FifoContent,
    sequence: Sequence,
    /// When the source saw the event. This is cleared once the first byte has been sent.
    pub event_time: Option<Instant>,
    /// The place of the next byte to send. It moves back when the host needs bytes again.
    next: usize,
    /// The highest that `next` has been.
    furthest: usize,
}

impl FifoEntry {
    pub fn new(content: FifoContent, sequence: Sequence) -> Self {
        Self { content, sequence, event_time: None, next: 0, furthest: 0 }
    }

    pub fn key_change(&self) -> Option<KeyChange> {
        match self.content {
            FifoContent::Key(change) => Some(change),
            FifoContent::Cleanup(..) | FifoContent::Overrun | FifoContent::Phantom => None,
        }
    }

    pub fn is_press_of(&self, key: Key) -> bool {
        self.key_change()
            .is_some_and(|change| (change.key, change.motion) == (key, KeyMotion::Press))
    }

    pub fn next_byte(&self) -> u8 {
        self.sequence.bytes()[self.next]
    }

    pub fn meaning(&self) -> Meaning {
        match self.content {
            FifoContent::Key(KeyChange { key, motion, .. }) | FifoContent::Cleanup(key, motion) => {
                Meaning::Key { key, motion, last: self.unsent_bytes() == 1 }
            }
            FifoContent::Overrun | FifoContent::Phantom => Meaning::ErrorCode,
        }
    }

    pub fn unsent_bytes(&self) -> usize {
        self.sequence.bytes().len().saturating_sub(self.next)
    }

    pub fn has_begun(&self) -> bool {
        self.furthest > 0
    }

    /// Whether the host has had the whole of the key's own code. Fake Shifts may still follow.
    pub fn host_has_acted(&self) -> bool {
        self.has_begun() && self.furthest >= self.sequence.key_end()
    }

    /// Whether the key's own code has been sent, but must go again.
    pub fn is_sent_again(&self) -> bool {
        self.host_has_acted() && self.next < self.sequence.key_end()
    }

    /// The bytes of the current code that the host has had, and all that are left of the sequence.
    pub fn sent_and_unsent_bytes(&self) -> (&[u8], &[u8]) {
        let start = self.sequence.code_start(self.next);
        self.sequence.bytes()[start..].split_at(self.next - start)
    }

    /// Whether the next byte is the last of the key's own code.
    pub fn host_acts_on_next_byte(&self) -> bool {
        self.next + 1 == self.sequence.key_end()
    }

    /// Presses or releases this entry's key in `down`.
    pub fn apply_to(&self, down: &mut DownKeys<Variant>) {
        match self.key_change() {
            Some(KeyChange { key, motion: KeyMotion::Press, variant }) => down.press(key, variant),
            Some(KeyChange { key, motion: KeyMotion::Release, .. }) => down.release(key),
            _ => {}
        }
    }
}

/// Keys that are down, in the order of their presses. Each carries a value, such as the variant of
/// its press.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DownKeys<T> {
    order: heapless::Vec<(Key, T), { Key::COUNT }>,
    set: KeySet,
}

impl<T: Copy> DownKeys<T> {
    /// Adds a key. One that is down already keeps its place and its value.
    pub fn press(&mut self, key: Key, value: T) {
        if self.set.insert(key) {
            // There is a place for every key.
            let _ = self.order.push((key, value));
        }
    }

    pub fn release(&mut self, key: Key) {
        if self.set.remove(key) {
            self.order.retain(|&(down, _)| down != key);
        }
    }

    pub fn contains(&self, key: Key) -> bool {
        self.set.contains(key)
    }

    pub fn get(&self, key: Key) -> Option<T> {
        self.iter().find(|&(down, _)| down == key).map(|(_, value)| value)
    }

    pub fn keys(&self) -> KeySet {
        self.set
    }

    pub fn iter(&self) -> impl Iterator<Item = (Key, T)> {
        self.order.iter().copied()
    }
}

pub struct Fifo {
    entries: VecDeque<FifoEntry>,
    /// The entry that the last byte ended, in case the host asks for that byte again.
    finished: Option<FifoEntry>,
    /// The keys that the host thinks are down now.
    pub announced: DownKeys<Variant>,
}

impl Default for Fifo {
    fn default() -> Self {
        Self {
            entries: VecDeque::with_capacity(MAX_ENTRIES),
            finished: None,
            announced: DownKeys::default(),
        }
    }
}

impl Fifo {
    pub fn front(&self) -> Option<&FifoEntry> {
        self.entries.front()
    }

    pub fn entries(&self) -> impl ExactSizeIterator<Item = &FifoEntry> {
        self.entries.iter()
    }

    pub fn entries_mut(&mut self) -> impl Iterator<Item = &mut FifoEntry> {
        self.entries.iter_mut()
    }

    pub fn has_room_for(&self, entry: &FifoEntry) -> bool {
        let needed = entry.unsent_bytes();
        let used = || self.entries.iter().map(FifoEntry::unsent_bytes).sum::<usize>();
        needed == 0 || used() + needed <= CAPACITY_BYTES
    }

    pub fn push(&mut self, entry: FifoEntry) {
        self.entries.push_back(entry);
        self.skip_empty_entries();
    }

    pub fn push_front(&mut self, entry: FifoEntry) {
        self.entries.push_front(entry);
    }

    pub fn pop_front(&mut self) -> Option<FifoEntry> {
        let entry = self.entries.pop_front();
        self.skip_empty_entries();
        entry
    }

    /// Removes the newest entry, if there are more than `keep`.
    pub fn pop_back_if_more_than(&mut self, keep: usize) -> Option<FifoEntry> {
        if self.entries.len() > keep { self.entries.pop_back() } else { None }
    }

    pub fn drop_newest_byte(&mut self) {
        if let Some(index) = self.entries.iter().rposition(|entry| entry.unsent_bytes() > 0) {
            self.entries[index].sequence.drop_last_byte();
            if self.entries[index].unsent_bytes() == 0 {
                self.entries.remove(index);
                self.skip_empty_entries();
            }
        }
    }

    /// Forgets the finished entry, so that the host cannot get its last byte again.
    pub fn forget_last_byte(&mut self) {
        self.finished = None;
    }

    /// Counts the next byte as sent. Returns its entry if the host acts on it for the first time.
    pub fn advance(&mut self) -> Option<FifoEntry> {
        let entry = self.entries.front_mut()?;
        let host_acts = entry.host_acts_on_next_byte() && !entry.host_has_acted();
        entry.next += 1;
        entry.furthest = entry.furthest.max(entry.next);
        entry.event_time = None;
        let entry = *entry;
        if host_acts {
            entry.apply_to(&mut self.announced);
        }
        self.finished = if entry.unsent_bytes() == 0 { self.entries.pop_front() } else { None };
        self.skip_empty_entries();
        host_acts.then_some(entry)
    }

    /// Applies and removes the entries at the front that have no bytes, such as a release without a
    /// break.
    fn skip_empty_entries(&mut self) {
        while let Some(entry) = self.entries.pop_front_if(|entry| entry.unsent_bytes() == 0) {
            entry.apply_to(&mut self.announced);
        }
    }

    pub fn mark_as_begun(&mut self) {
        if let Some(entry) = self.entries.front_mut().filter(|entry| entry.sequence.key_end() > 1) {
            entry.furthest = entry.furthest.max(1);
        }
    }

    pub fn rewind_byte(&mut self) -> bool {
        if let Some(entry) = self.finished.take() {
            self.entries.push_front(entry);
        }
        let entry = self.entries.front_mut().filter(|entry| entry.next > 0);
        entry.map(|entry| entry.next -= 1).is_some()
    }

    pub fn rewind_code(&mut self) {
        if let Some(entry) = self.entries.front_mut() {
            entry.next = entry.sequence.code_start(entry.next);
        }
    }
}
