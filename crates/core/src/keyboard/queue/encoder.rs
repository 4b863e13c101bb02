//! Chooses a key's bytes, by the key table and by what the host has set.

use super::fifo::{FifoContent, FifoEntry, KeyChange};
use crate::key::{Key, KeyMotion, KeySet};
use crate::keyboard::KeyboardSettings;
use crate::keyboard::modes::Modes;
use crate::scancode::{KeyType, PressContext, ScanSet, Sequence, Variant};

#[derive(Clone, Copy)]
pub struct Encoder<'a> {
    settings: &'a KeyboardSettings,
    modes: &'a Modes,
}

impl<'a> Encoder<'a> {
    pub fn new(settings: &'a KeyboardSettings, modes: &'a Modes) -> Self {
        Self { settings, modes }
    }

    pub fn has_code(self, key: Key) -> bool {
        self.settings.table[key].make(self.set()).is_some()
    }

    pub fn key_type(self, key: Key) -> KeyType {
        self.modes.key_type(self.settings, key)
    }

    /// Num Lock as the host has set it with `ED`. `None` for an XT, which sends no commands.
    pub(super) fn num_lock(self) -> Option<bool> {
        (!self.settings.xt).then(|| self.modes.leds().is_some_and(|leds| leds.num))
    }

    /// `down` and `num_lock` are as the host will have them when it gets these bytes.
    pub(super) fn press(self, key: Key, down: KeySet, num_lock: bool) -> FifoEntry {
        let context = PressContext {
            down,
            num_lock,
            fake_shifts: self.settings.fake_shifts,
            gui_fake_shifts: self.settings.behaviour.gui_fake_shifts,
        };
        let codes = &self.settings.table[key];
        let variant = codes.variant(self.set(), &context);
        key_entry(key, KeyMotion::Press, variant, codes.press(self.set(), variant))
    }

    /// The make of a key that is down already.
    pub(super) fn repeat(self, key: Key, variant: Variant) -> FifoEntry {
        let sequence = self.settings.table[key].repeat(self.set(), variant);
        key_entry(key, KeyMotion::Repeat, variant, sequence)
    }

    /// The entry has no bytes if the key sends no break, or if there was no press to match.
    pub(super) fn release(self, key: Key, pressed_as: Option<Variant>, down: KeySet) -> FifoEntry {
        match pressed_as.filter(|_| self.key_type(key).sends_break()) {
            Some(variant) => {
                let sequence = self.settings.table[key].release(self.set(), variant, down);
                key_entry(key, KeyMotion::Release, variant, sequence)
            }
            None => key_entry(key, KeyMotion::Release, Variant::default(), Sequence::default()),
        }
    }

    pub(super) fn error_code(self, content: FifoContent) -> FifoEntry {
        FifoEntry::new(content, Sequence::single(self.set().error_code()))
    }

    fn set(self) -> ScanSet {
        self.modes.scan_set(self.settings)
    }
}

fn key_entry(key: Key, motion: KeyMotion, variant: Variant, sequence: Sequence) -> FifoEntry {
    FifoEntry::new(FifoContent::Key(KeyChange { key, motion, variant }), sequence)
}
