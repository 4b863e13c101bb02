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
    /// The next so many presses and releases are one sequence for the FIFO.
    Together(u8),
    /// A matrix has begun to block a key that may be a ghost.
    Phantom,
}
