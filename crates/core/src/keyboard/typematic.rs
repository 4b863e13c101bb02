//! Repeats of the last key pressed.

use super::fifo::{Content, Entry};
use super::queue::Gate;
use super::{Keyboard, Motion};
use crate::key::Key;
use crate::scancode::Variant;
use crate::time::Instant;

#[derive(Default)]
pub struct Typematic {
    /// The key, and its next repeat.
    running: Option<(Key, Instant)>,
}

impl Typematic {
    /// A key that is not `automatic` repeats only when its source asks.
    pub fn start(&mut self, key: Key, automatic: bool, first: Instant) {
        self.running = Some((key, if automatic { first } else { Instant::NEVER }));
    }

    pub fn stop(&mut self) {
        self.running = None;
    }

    pub fn release(&mut self, key: Key) {
        self.running.take_if(|&mut (repeating, _)| repeating == key);
    }

    pub fn next_repeat(&self) -> Instant {
        self.running.map_or(Instant::NEVER, |(_, due)| due)
    }
}

impl Keyboard {
    /// A repeat that cannot go out at once is skipped, and the beat is kept.
    pub fn repeat_if_due(&mut self, now: Instant, bus_is_free: bool) {
        let Some((key, due)) = self.typematic.running.as_mut().filter(|(_, due)| *due <= now)
        else {
            return;
        };
        let period = self.modes.rate.period();
        *due += period * (1 + ((now - *due).as_nanos() / period.as_nanos()) as u32);
        let key = *key;
        if bus_is_free {
            self.repeat(key);
        }
    }

    /// One repeat, if `key` is the one that may repeat and nothing else is waiting.
    pub fn repeat(&mut self, key: Key) {
        let may_repeat = self.typematic.running.is_some_and(|(last, _)| last == key)
            && self.modes.key_type(&self.settings, key).repeats()
            && self.queue.is_empty()
            && self.gate() == Gate::Open
            && !self.awaits_argument();
        if let Some(variant) = self.queue.encoded.note(key).filter(|_| may_repeat) {
            self.queue.fifo.push(self.bare_make(key, variant));
        }
    }

    /// The make of a key that is down already.
    pub(super) fn bare_make(&self, key: Key, variant: Variant) -> Entry {
        let sequence = self.settings.table[key].repeat(self.scan_set(), variant);
        Entry::new(Content::Key { key, motion: Motion::Repeat, variant }, sequence, None)
    }
}
