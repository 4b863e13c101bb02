//! Follows the host's Caps Lock and Num Lock, by the lock keys that it was sent.

use crate::key::{Key, KeyMotion, Leds};
use crate::time::{Duration, Instant, millis};

/// How long we give the host to answer a lock key with `ED`. Our choice. It counts from the release
/// as well as from the press, because a host may answer at either.
const LED_UPDATE_TIME: Duration = millis(100);

#[derive(Default)]
pub struct Locks {
    toggled: Leds,
    /// Until then, the host may still be about to set the LEDs.
    settled_at: Instant,
}

impl Locks {
    pub fn new(toggled: Leds) -> Self {
        Self { toggled, settled_at: Instant::ZERO }
    }

    /// The locks whose key has been pressed an odd number of times since the last reset.
    pub fn toggled(&self) -> Leds {
        self.toggled
    }

    /// The host's locks, or `None` while it may still be answering a lock key. `leds` is what it
    /// has set with `ED`. For a host that never does, the keys that it was sent are all we have.
    pub fn of_host(&self, leds: Option<Leds>, now: Instant) -> Option<Leds> {
        (now >= self.settled_at).then(|| leds.unwrap_or(self.toggled))
    }

    pub fn key_sent(&mut self, key: Key, motion: KeyMotion, now: Instant) {
        let lock = match key {
            Key::CapsLock => &mut self.toggled.caps,
            Key::NumLock => &mut self.toggled.num,
            _ => return,
        };
        *lock ^= motion == KeyMotion::Press;
        if motion != KeyMotion::Repeat {
            self.settled_at = now + LED_UPDATE_TIME;
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::key::Key::CapsLock;
    use crate::keyboard::test_pc::TestPc;

    fn caps_lock(pc: &TestPc) -> Option<bool> {
        pc.keyboard.host_locks(pc.now).map(|locks| locks.caps)
    }

    #[test]
    fn a_lock_is_unknown_until_the_host_has_had_time_to_answer() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.tap(CapsLock), "58 F0 58");
        assert_eq!(pc.wait(99), "");
        assert_eq!(caps_lock(&pc), None);
        assert_eq!(pc.wait(1), "");
        assert_eq!(caps_lock(&pc), Some(true));
    }

    #[test]
    fn a_repeat_does_not_toggle_and_the_hosts_leds_win() {
        let mut pc = TestPc::ready();
        assert_eq!(pc.press(CapsLock), "58");
        assert_eq!(pc.wait(500), "58");
        assert_eq!(caps_lock(&pc), Some(true));
        assert_eq!(pc.send("ED 00"), "FA FA");
        assert_eq!(caps_lock(&pc), Some(false));
    }
}
