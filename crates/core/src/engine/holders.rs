//! Who holds each key. A key is down from the first press to the last release.

use crate::key::{Key, KeySet};
use crate::keyboard::Keyboard;
use crate::time::Instant;

/// Counts who holds each key. Sources are the people and clients that hold keys, and a job's keys
/// are kept apart from theirs.
pub struct Holders {
    /// How many sources hold each key.
    sources: [u16; Key::COUNT],
    /// Keys that a source holds, but that the PC sees as released because they would change a job's
    /// text.
    masked: KeySet,
    /// A job is typing, so each modifier that a source presses is masked.
    masks_modifiers: bool,
    job: KeySet,
}

impl Default for Holders {
    fn default() -> Self {
        Self {
            sources: [0; Key::COUNT],
            masked: KeySet::default(),
            masks_modifiers: false,
            job: KeySet::default(),
        }
    }
}

impl Holders {
    fn is_down(&self, key: Key) -> bool {
        self.job.contains(key) || (self.sources[key.index()] > 0 && !self.masked.contains(key))
    }

    pub fn source_press(
        &mut self,
        keyboard: &mut Keyboard,
        key: Key,
        repeats: bool,
        event_time: Instant,
        now: Instant,
    ) {
        let was_down = self.is_down(key);
        self.sources[key.index()] = self.sources[key.index()].saturating_add(1);
        if self.masks_modifiers && key.is_modifier() {
            self.masked.insert(key);
        }
        if !was_down && self.is_down(key) {
            keyboard.press(key, repeats, Some(event_time), now);
        }
    }

    pub fn source_release(&mut self, keyboard: &mut Keyboard, key: Key, event_time: Instant) {
        self.sources[key.index()] = self.sources[key.index()].saturating_sub(1);
        if self.sources[key.index()] == 0 {
            self.masked.remove(key);
        }
        if !self.is_down(key) {
            keyboard.release(key, Some(event_time));
        }
    }

    pub fn release_sources(&mut self, keyboard: &mut Keyboard) {
        self.sources = [0; Key::COUNT];
        self.masked = KeySet::default();
        for key in modifiers_last(keyboard.held()).filter(|&key| !self.job.contains(key)) {
            keyboard.release(key, None);
        }
    }

    pub fn job_holds(&self, key: Key) -> bool {
        self.job.contains(key)
    }

    pub fn job_holds_modifier(&self) -> bool {
        self.job.iter().any(Key::is_modifier)
    }

    /// Masks the sources' modifiers, and also the key that the job wants to press.
    pub fn mask_for_job(&mut self, keyboard: &mut Keyboard, wanted: Key) {
        let first_time = !core::mem::replace(&mut self.masks_modifiers, true);
        let modifiers =
            Key::ALL.iter().copied().take_while(|_| first_time).filter(|key| key.is_modifier());
        for key in modifiers.chain([wanted]) {
            if self.sources[key.index()] > 0 && self.masked.insert(key) && !self.job.contains(key) {
                keyboard.release(key, None);
            }
        }
    }

    /// Presses a key for the job. It never repeats, so a lagging PC doubles no letter.
    pub fn job_press(&mut self, keyboard: &mut Keyboard, key: Key, now: Instant) {
        self.job.insert(key);
        keyboard.press(key, false, None, now);
    }

    pub fn job_release(&mut self, keyboard: &mut Keyboard, key: Key) {
        if self.job.remove(key) && !self.is_down(key) {
            keyboard.release(key, None);
        }
    }

    pub fn release_job(&mut self, keyboard: &mut Keyboard) {
        for key in modifiers_last(self.job) {
            self.job_release(keyboard, key);
        }
    }

    /// Presses the sources' modifiers again. Any other key stays masked, or it would be typed twice.
    pub fn unmask_modifiers(&mut self, keyboard: &mut Keyboard, now: Instant) {
        self.masks_modifiers = false;
        for key in self.masked.iter().filter(|key| key.is_modifier()) {
            self.masked.remove(key);
            keyboard.press(key, false, None, now);
        }
    }
}

fn modifiers_last(keys: KeySet) -> impl Iterator<Item = Key> {
    keys.iter().filter(|key| !key.is_modifier()).chain(keys.iter().filter(|key| key.is_modifier()))
}
