//! The state of the host's Caps Lock and Num Lock, and the LEDs that show it.

use super::startup::Phase;
use super::{Keyboard, Motion};
use crate::key::{Key, Leds};
use crate::time::{Duration, Instant, millis};

/// A host answers a lock key with `ED` within this time, some at the press and some at the release.
const HOST_REACTION: Duration = millis(100);

/// For a host that never sets the LEDs, the lock keys that it was sent are all we have.
#[derive(Default)]
pub struct Locks {
    pub toggled: Leds,
    certain_from: Instant,
}

impl Locks {
    pub fn key_sent(&mut self, key: Key, motion: Motion, now: Instant) {
        let lock = match key {
            Key::CapsLock => &mut self.toggled.caps,
            Key::NumLock => &mut self.toggled.num,
            _ => return,
        };
        *lock ^= motion == Motion::Press;
        if motion != Motion::Repeat {
            self.certain_from = now + HOST_REACTION;
        }
    }
}

impl Keyboard {
    pub fn leds(&self) -> Leds {
        match self.phase {
            Phase::SelfTest { .. } => Leds { num: true, caps: true, scroll: true },
            _ if self.settings.xt => Leds { num: self.locks.toggled.num, ..Leds::default() },
            _ => self.modes.leds.unwrap_or_default(),
        }
    }

    /// The host's locks, or `None` while it may still be answering a lock key.
    pub fn host_locks(&self, now: Instant) -> Option<Leds> {
        (now >= self.locks.certain_from).then(|| self.modes.leds.unwrap_or(self.locks.toggled))
    }

    /// Num Lock as the host will have it once the FIFO has been sent.
    pub(super) fn num_lock_for_encoding(&self) -> bool {
        if !self.settings.xt {
            return self.modes.leds.is_some_and(|leds| leds.num);
        }
        let waiting = self
            .queue
            .fifo
            .entries()
            .filter(|entry| entry.key_event() == Some((Key::NumLock, Motion::Press)));
        self.locks.toggled.num ^ (waiting.count() % 2 == 1)
    }
}
