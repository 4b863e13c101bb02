//! A set of keys that needs no heap.

use super::Key;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct KeySet([u32; Key::COUNT.div_ceil(32)]);

impl KeySet {
    pub fn contains(&self, key: Key) -> bool {
        self.0[key.index() / 32] >> (key.index() % 32) & 1 == 1
    }

    /// True if the key was not in the set.
    pub fn insert(&mut self, key: Key) -> bool {
        let added = !self.contains(key);
        self.0[key.index() / 32] |= 1 << (key.index() % 32);
        added
    }

    /// True if the key was in the set.
    pub fn remove(&mut self, key: Key) -> bool {
        let removed = self.contains(key);
        self.0[key.index() / 32] &= !(1 << (key.index() % 32));
        removed
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = Key> {
        Key::ALL.iter().copied().filter(move |&key| self.contains(key))
    }
}

impl FromIterator<Key> for KeySet {
    fn from_iter<I: IntoIterator<Item = Key>>(keys: I) -> Self {
        let mut set = Self::default();
        for key in keys {
            set.insert(key);
        }
        set
    }
}

impl core::fmt::Debug for KeySet {
    fn fmt(&self, formatter: &mut core::fmt::Formatter) -> core::fmt::Result {
        formatter.debug_set().entries(self.iter()).finish()
    }
}
