//! Counts the key events that will never reach the host.

use core::mem;

use crate::key::{Key, KeyMotion, KeySet};
use crate::keyboard::{LossCause, Notice};

/// Losses are summed by cause, so that a burst of them gives one notice and not thousands.
#[derive(Default)]
pub struct LossCounts([u32; LossCause::ALL.len()]);

impl LossCounts {
    pub fn add(&mut self, events: usize, cause: LossCause) {
        self.0[cause as usize] += events as u32;
    }

    pub fn take_notice(&mut self) -> Option<Notice> {
        let index = self.0.iter().position(|&events| events > 0)?;
        Some(Notice::KeysLost {
            events: mem::take(&mut self.0[index]),
            cause: LossCause::ALL[index],
        })
    }
}

/// The events that one flush has dropped.
#[derive(Default)]
pub struct DroppedEvents {
    pub presses: usize,
    pub releases: usize,
    pub pressed_keys: KeySet,
    /// A press had been sent, and the host had asked for it again.
    pub press_in_doubt: bool,
}

impl DroppedEvents {
    pub fn count(&mut self, key: Key, motion: KeyMotion) {
        match motion {
            KeyMotion::Press => {
                self.presses += 1;
                self.pressed_keys.insert(key);
            }
            KeyMotion::Release => self.releases += 1,
            KeyMotion::Repeat => {}
        }
    }

    pub fn events(&self) -> usize {
        self.presses + self.releases
    }
}
