//! What a source of keys reports.

use super::Key;

/// What a source tells the keyboard. Every press is followed by one release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyEvent {
    Press {
        key: Key,
        repeats: bool,
    },
    Release(Key),
    /// This many of the following presses and releases go into the FIFO together, or not at all.
    Together(u8),
    /// A matrix has begun to block a key that may be a ghost.
    Phantom,
}
