//! Keys, what happens to them, and the lock lights, apart from any scan code.

mod code;
mod names;

use alloc::vec::Vec;

pub(crate) use code::Column;
pub use code::Key;
pub use names::{Chord, ChordError, UnknownKey};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::words::impl_word;

/// What a source tells the keyboard. Every press is followed by one release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyEvent {
    Press {
        key: Key,
        repeats: bool,
    },
    Release(Key),
    /// This many of the following presses and releases go into the FIFO together, or not at all.
    Group(u8),
    /// A matrix has begun to block a key that may be a ghost.
    Phantom,
}

/// What a scan code sequence says about its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum KeyMotion {
    Press,
    Repeat,
    Release,
}

impl_word!(KeyMotion);

/// A set of keys that needs no heap.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct KeySet([u32; Key::COUNT.div_ceil(32)]);

impl KeySet {
    pub fn contains(&self, key: Key) -> bool {
        self.0[key.index() / 32] >> (key.index() % 32) & 1 == 1
    }

    /// Adds a key, and returns true if it was not in the set.
    pub fn insert(&mut self, key: Key) -> bool {
        let added = !self.contains(key);
        self.0[key.index() / 32] |= 1 << (key.index() % 32);
        added
    }

    /// Removes a key, and returns true if it was in the set.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Led {
    Num,
    Caps,
    Scroll,
}

impl_word!(Led);

/// The three lock lights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Leds {
    pub num: bool,
    pub caps: bool,
    pub scroll: bool,
}

impl Leds {
    /// Reads the argument of the host's `ED` command.
    pub fn from_bits(bits: u8) -> Self {
        Self { scroll: bits & 1 != 0, num: bits & 2 != 0, caps: bits & 4 != 0 }
    }

    pub fn bits(self) -> u8 {
        u8::from(self.scroll) | u8::from(self.num) << 1 | u8::from(self.caps) << 2
    }

    pub fn is_lit(self, led: Led) -> bool {
        match led {
            Led::Num => self.num,
            Led::Caps => self.caps,
            Led::Scroll => self.scroll,
        }
    }
}

impl core::fmt::Display for Leds {
    /// Writes the names of the lit LEDs, as in `num caps`, or `none`.
    fn fmt(&self, formatter: &mut core::fmt::Formatter) -> core::fmt::Result {
        let lit: Vec<_> =
            Led::ALL.iter().filter(|&&led| self.is_lit(led)).map(|led| led.name()).collect();
        if lit.is_empty() { formatter.pad("none") } else { formatter.pad(&lit.join(" ")) }
    }
}
