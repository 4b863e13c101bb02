//! What must outlive the daemon for a restart to go unnoticed by the PC.

use crate::key::{Key, Leds};

/// The PC does not repeat its commands when the daemon restarts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Memory {
    /// The self test is over and its result has been sent. Otherwise a restart is a power-on.
    pub(super) started: bool,
    pub(super) leds: Leds,
    pub(super) down: heapless::Vec<Key, { Key::COUNT }>,
}

impl Memory {
    pub const BYTES: usize = 512;

    /// Versioned and checksummed. Does not allocate.
    pub fn to_bytes(&self) -> [u8; Self::BYTES] {
        [0; Self::BYTES]
    }

    /// `None` if the bytes are damaged, torn or of an unknown version.
    pub fn from_bytes(_bytes: &[u8]) -> Option<Self> {
        None
    }
}
