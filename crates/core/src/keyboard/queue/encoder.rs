//! Chooses a key's bytes, by the key table and by what the host has set.

use super::fifo::{FifoContent, FifoEntry, KeyChange};
use crate::key::{Key, KeyMotion, KeySet};
use crate::keyboard::KeyboardSettings;
use crate::keyboard::modes::Modes;
use crate::scancode::{KeyType, PressContext, ScanSet, Sequence, Variant, fake_shift_break};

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
        (!self.settings.xt).then(|| self.modes.leds.is_some_and(|leds| leds.num))
    }

    /// The bytes of a press. `down` and `num_lock` are as the host will have them when it gets
    /// those.
    pub(super) fn press(self, key: Key, down: KeySet, num_lock: bool) -> FifoEntry {
        let context = PressContext {
            down,
            num_lock,
            fake_shifts: self.settings.fake_shifts,
            gui_fake_shifts: self.settings.behaviour.gui_fake_shifts,
        };
        if key == Key::Pause && self.settings.has_83_keys {
            return self.xt_break(down);
        }
        let codes = &self.settings.table[key];
        let variant = codes.variant(self.set(), &context);
        key_entry(key, KeyMotion::Press, variant, codes.press(self.set(), variant))
    }

    /// The bytes of Pause on an 83-key keyboard. That has no such key, and its Break is Ctrl+Scroll
    /// Lock.
    fn xt_break(self, down: KeySet) -> FifoEntry {
        let tap = self.settings.table[Key::ScrollLock].tap(self.set());
        let sequence = if down.contains(Key::ControlLeft) { tap } else { Sequence::default() };
        key_entry(Key::Pause, KeyMotion::Press, Variant::default(), sequence)
    }

    /// The make of a key that is down already.
    pub(super) fn repeat(self, key: Key, variant: Variant) -> FifoEntry {
        let sequence = self.settings.table[key].repeat(self.set(), variant);
        key_entry(key, KeyMotion::Repeat, variant, sequence)
    }

    /// The bytes of a release. There are none if the key sends no break, or if no press went
    /// before.
    pub(super) fn release(self, key: Key, pressed_as: Option<Variant>, down: KeySet) -> FifoEntry {
        match pressed_as.filter(|_| self.key_type(key).sends_break()) {
            Some(variant) => {
                let sequence = self.settings.table[key].release(self.set(), variant, down);
                key_entry(key, KeyMotion::Release, variant, sequence)
            }
            None => key_entry(key, KeyMotion::Release, Variant::default(), Sequence::default()),
        }
    }

    /// The bytes that make sure that the host has `key` down, or up. `None` if no bytes do that
    /// safely.
    pub(super) fn cleanup(self, key: Key, is_down: bool) -> Option<FifoEntry> {
        let (codes, plain) = (&self.settings.table[key], Variant::default());
        let (motion, sequence) = match key {
            _ if !self.has_code(key) || !self.key_type(key).sends_break() => return None,
            _ if is_down && key.is_modifier() => {
                (KeyMotion::Repeat, codes.repeat(self.set(), plain))
            }
            _ if is_down => return None,
            // An unpaired break of left Shift is `AA` in set 1, which Linux takes for a reset. Alt and
            // Meta get no make first, because a tap of theirs opens a menu.
            Key::ShiftLeft | Key::ShiftRight | Key::ControlLeft | Key::ControlRight => {
                (KeyMotion::Release, codes.tap(self.set()))
            }
            _ => (KeyMotion::Release, codes.release(self.set(), plain, KeySet::default())),
        };
        Some(FifoEntry::new(FifoContent::Cleanup(key, motion), sequence))
    }

    /// A break that uses up any prefix that the host has pending. It is a fake Shift's, except in
    /// set 3, which has none. There it is right Shift's, and that key is returned too.
    pub(super) fn harmless_break(self) -> (Option<Key>, FifoEntry) {
        let (key, sequence) = match fake_shift_break(self.set()) {
            Some(sequence) => (None, sequence),
            None => {
                let codes = &self.settings.table[Key::ShiftRight];
                (
                    Some(Key::ShiftRight),
                    codes.release(self.set(), Variant::default(), KeySet::default()),
                )
            }
        };
        let content = FifoContent::Cleanup(key.unwrap_or(Key::ShiftLeft), KeyMotion::Release);
        (key, FifoEntry::new(content, sequence))
    }

    /// The keys that a host may read in these bytes, with or without a prefix before them.
    pub(super) fn keys_in(self, bytes: &[u8]) -> impl Iterator<Item = Key> {
        let break_bit = if self.set() == ScanSet::One { 0x80 } else { 0 };
        Key::ALL.iter().copied().filter(move |&key| {
            let make = self.settings.table[key].make(self.set());
            make.is_some_and(|make| bytes.iter().any(|byte| byte & !break_bit == make.byte))
        })
    }

    pub(super) fn is_xt(self) -> bool {
        self.settings.xt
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
