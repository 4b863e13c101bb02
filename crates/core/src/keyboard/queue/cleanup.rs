//! Brings the host to a known state when it may have misread our bytes.
//!
//! A cleanup types nothing. It sends only breaks and the makes of modifiers, so it can be sent again.

use super::fifo::{FifoContent, FifoEntry};
use super::locks::is_lock;
use super::{Doubts, Encoder, KeyQueue};
use crate::key::Key;

impl KeyQueue {
    /// The host may have missed a make or a break of `key`. With `send_again`, a cleanup follows.
    pub fn doubt_key(&mut self, key: Key, send_again: bool) {
        if send_again {
            self.doubts.keys.insert(key);
        }
        if is_lock(key) {
            self.locks.doubt();
        }
    }

    pub fn forget_doubts(&mut self) {
        self.doubts = Doubts::default();
        self.locks.host_answered();
    }

    pub fn doubt_prefix(&mut self) {
        self.doubts.prefix = true;
    }

    pub fn doubt_modifiers_that_are_down(&mut self) {
        for key in self.fifo.announced.keys().iter().filter(|key| key.is_modifier()) {
            self.doubt_key(key, true);
        }
    }

    /// Whether the host has had a prefix of the current code, but not its last byte.
    pub fn is_inside_code(&self) -> bool {
        self.fifo.front().is_some_and(|entry| !entry.sent_and_unsent_bytes().0.is_empty())
    }

    /// The host has forgotten the current code's prefix, and the rest goes out all the same. That
    /// puts every key in doubt that it can read in the rest.
    pub fn code_will_be_misread(&mut self, encoder: Encoder) {
        let Some(&entry) = self.fifo.front() else { return };
        let own_key = entry.key_change().map(|change| change.key);
        for key in encoder.keys_in(entry.sent_and_unsent_bytes().1).chain(own_key) {
            self.doubt_key(key, true);
        }
    }

    /// We have sent `FA` inside a code. If the host is IBM's AT BIOS, it has forgotten the `E0` or
    /// `E1`.
    pub fn extended_code_may_be_misread(&mut self) {
        let first_byte =
            self.fifo.front().and_then(|entry| entry.sent_and_unsent_bytes().0.first());
        self.doubts.any_key |= matches!(first_byte, Some(0xE0 | 0xE1));
    }

    /// If the host may have misread any key, starts a cleanup of all that could change a job's
    /// text. It waits for an empty queue, as the key that will be misread may still be in there.
    pub fn doubt_modifiers_and_locks_if_misread(&mut self, host_locks_are_known: bool) {
        if !(self.is_empty() && core::mem::take(&mut self.doubts.any_key)) {
            return;
        }
        self.doubt_prefix();
        for &key in Key::ALL.iter().filter(|&&key| key.is_modifier() || is_lock(key)) {
            self.doubts.keys.insert(key);
        }
        if !host_locks_are_known {
            self.locks.doubt();
        }
    }

    /// If the next byte belongs to a cleanup, makes that begin again and returns true.
    pub fn restart_cleanup(&mut self) -> bool {
        let Some(FifoContent::Cleanup(key, _)) = self.fifo.front().map(|it| it.content) else {
            return false;
        };
        self.fifo.pop_front();
        self.doubts.keys.insert(key);
        self.doubt_prefix();
        true
    }

    /// Puts the next cleanup ahead of all that is waiting, unless a sequence is under way.
    pub(super) fn send_cleanup(&mut self, encoder: Encoder) {
        while self.doubts.need_cleanup()
            && !self.fifo.front().is_some_and(|it| self.goes_before_cleanup(it))
        {
            if let Some(entry) = self.next_cleanup(encoder) {
                self.fifo.push_front(entry);
            }
        }
    }

    /// Whether the next cleanup must wait for this entry. Cleanups enter the FIFO one at a time,
    /// but one that uses up a prefix goes before the others.
    fn goes_before_cleanup(&self, entry: &FifoEntry) -> bool {
        entry.has_begun()
            || (matches!(entry.content, FifoContent::Cleanup(..)) && !self.doubts.prefix)
    }

    fn next_cleanup(&mut self, encoder: Encoder) -> Option<FifoEntry> {
        if core::mem::take(&mut self.doubts.prefix) {
            let (key, entry) = encoder.harmless_break();
            if let Some(key) = key.filter(|&key| self.fifo.announced.contains(key)) {
                self.doubts.keys.insert(key);
            }
            return Some(entry).filter(|entry| entry.unsent_bytes() > 0);
        }
        let key = self.doubts.keys.iter().next()?;
        self.doubts.keys.remove(key);
        encoder.cleanup(key, self.fifo.announced.contains(key))
    }
}
