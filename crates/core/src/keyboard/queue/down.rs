//! Keys that are down, in the order in which they went down.

use crate::key::{Key, KeySet};

/// Each key carries a value, such as the variant of its press.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DownKeys<T> {
    order: heapless::Vec<(Key, T), { Key::COUNT }>,
    set: KeySet,
}

impl<T: Copy> DownKeys<T> {
    /// A key that is down already keeps its place and its value.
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
