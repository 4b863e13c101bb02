//! Keys that are down, in the order in which they went down.

use crate::key::{Key, KeySet};

/// Each key carries a note, such as the variant of its press.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Down<Note> {
    order: heapless::Vec<(Key, Note), { Key::COUNT }>,
    set: KeySet,
}

impl<Note: Copy> Down<Note> {
    /// A key that is down already keeps its place and its note.
    pub fn press(&mut self, key: Key, note: Note) {
        if self.set.insert(key) {
            // There is a place for every key.
            let _ = self.order.push((key, note));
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

    pub fn note(&self, key: Key) -> Option<Note> {
        self.iter().find(|&(down, _)| down == key).map(|(_, note)| note)
    }

    pub fn set(&self) -> KeySet {
        self.set
    }

    pub fn iter(&self) -> impl Iterator<Item = (Key, Note)> {
        self.order.iter().copied()
    }
}
