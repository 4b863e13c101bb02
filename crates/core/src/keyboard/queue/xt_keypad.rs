//! An 83-key XT has no navigation keys. Their twins on the keypad stand in, and give digits if either
//! Num Lock or Shift is on. So Num Lock is tapped before and after each make that would be a digit.

use super::locks::toggles;
use super::{Encoder, Intake, KeyQueue, QueuedEvent};
use crate::key::Key;

impl KeyQueue {
    pub fn use_for_navigation(&mut self, key: Key) {
        self.navigation.insert(key);
    }

    /// Calls `send`, which queues a make of `key`. If that would give a digit, Num Lock is tapped
    /// around it.
    pub(super) fn as_navigation_key<T>(
        &mut self,
        key: Key,
        intake: Intake,
        encoder: Encoder,
        send: impl FnOnce(&mut Self) -> T,
    ) -> T {
        if !(self.navigation.contains(key) && self.is_open(intake) && self.keypad_gives_digits()) {
            return send(self);
        }
        self.tap_num_lock(intake, encoder);
        let sent = send(self);
        self.tap_num_lock(intake, encoder);
        sent
    }

    /// An XT's Num Lock, as its key will have left it once the FIFO has been sent.
    pub(super) fn xt_num_lock_after_fifo(&self) -> bool {
        let (mut num_lock, mut down) = (self.locks.toggled.num, self.fifo.announced.clone());
        for entry in self.fifo.entries() {
            num_lock ^= entry.is_press_of(Key::NumLock) && toggles(Key::NumLock, down.keys(), true);
            entry.apply_to(&mut down);
        }
        num_lock
    }

    /// Whether the keypad will give digits once all waiting events have been sent.
    fn keypad_gives_digits(&self) -> bool {
        let (mut num_lock, mut down) = (self.xt_num_lock_after_fifo(), self.encoded.keys());
        for &(event, _) in &self.backlog {
            match event {
                QueuedEvent::Press(key) => {
                    num_lock ^= key == Key::NumLock && toggles(key, down, true);
                    down.insert(key);
                }
                QueuedEvent::Release(key) => _ = down.remove(key),
                QueuedEvent::Phantom => {}
            }
        }
        let has = |keys: &[Key]| keys.iter().any(|&key| down.contains(key));
        // Under Ctrl or Alt the key is a shortcut, and Num Lock would pause the PC. A Num Lock that
        // is down cannot be tapped.
        !has(&[Key::ControlLeft, Key::AltLeft, Key::NumLock])
            && num_lock != has(&[Key::ShiftLeft, Key::ShiftRight])
    }

    fn tap_num_lock(&mut self, intake: Intake, encoder: Encoder) {
        for event in [QueuedEvent::Press(Key::NumLock), QueuedEvent::Release(Key::NumLock)] {
            self.admit(event, None, intake, encoder);
        }
    }
}
