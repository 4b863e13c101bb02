//! What happens to a key.

use strum::{Display, IntoStaticStr, VariantArray};

use super::Key;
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
