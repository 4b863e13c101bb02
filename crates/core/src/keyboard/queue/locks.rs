//! Follows the host's Caps Lock and Num Lock, by the lock keys that it was sent.

use crate::key::{Key, KeyMotion, KeySet, Leds};
use crate::time::{Duration, Instant, millis};

/// How long we give the host to answer a lock key with `ED`. Our choice. It counts from the release
/// as well as from the press, because a host may answer at either.
const LED_UPDATE_TIME: Duration = millis(100);

/// How much longer we wait for an overdue `ED`. Our choice: a busy PC is slow, but one that has
/// given the key another job never answers.
const SLOW_HOST_TIME: Duration = millis(1000);

/// The least time that the host gets for its answer after it has held the bus. Our choice: it is
/// less than the shortest repeat period, so that a held key does not extend the time for ever.
const BUSY_HOST_TIME: Duration = millis(30);

#[derive(Default)]
pub struct Locks {
    /// The locks whose key has been pressed an odd number of times since the last reset.
    pub toggled: Leds,
    /// The LEDs as the host should set them after the lock keys that it was sent.
    expected: Leds,
    /// Until when the host may still be about to set the LEDs.
    answer_due: Option<Instant>,
    /// A lock key has been sent since the host last set the LEDs.
    is_unanswered: bool,
    /// The host may have missed a lock key, or we its answer.
    is_in_doubt: bool,
    /// A job has asked the host for its locks, so our own count of the lock keys is not enough.
    job_needs_answer: bool,
    /// The lock key with which a job asks has not gone out. If that job stops first, the next must
    /// ask.
    job_must_ask: bool,
}

impl Locks {
    pub fn new(toggled: Leds) -> Self {
        Self { toggled, ..Self::default() }
    }

    /// The host's locks, or `None` while it may still be answering a lock key. `leds` is what it
    /// has set with `ED`. For a host that never does, the keys that it was sent are all we have.
    pub fn host_locks(&self, leds: Option<Leds>) -> Option<Leds> {
        (!self.awaits_answer()).then(|| leds.unwrap_or(self.toggled))
    }

    pub fn awaits_answer(&self) -> bool {
        self.answer_due.is_some()
    }

    pub fn host_answered(&mut self) {
        (self.is_unanswered, self.is_in_doubt, self.job_must_ask) = (false, false, false);
    }

    pub fn doubt(&mut self) {
        self.is_in_doubt = true;
    }

    /// Whether the locks are in doubt. If so, the caller must tap a lock key to make the host
    /// answer.
    pub fn take_doubt(&mut self) -> bool {
        self.job_must_ask |= core::mem::take(&mut self.is_in_doubt);
        self.job_needs_answer |= self.job_must_ask;
        self.job_must_ask
    }

    #[inline]
    pub fn poll(&mut self, leds: Option<Leds>, bus_is_blocked: bool, now: Instant) {
        let Some(due) = &mut self.answer_due else {
            return self.expected = leds.unwrap_or(self.toggled);
        };
        let is_overdue = leds.map_or(self.job_needs_answer, |leds| {
            self.is_unanswered || (leds.caps, leds.num) != (self.expected.caps, self.expected.num)
        });
        let more_time = if is_overdue { SLOW_HOST_TIME } else { Duration::ZERO };
        if bus_is_blocked {
            *due = (now + BUSY_HOST_TIME - more_time).max(*due);
        }
        if now >= *due + more_time {
            (self.answer_due, self.job_needs_answer) = (None, false);
        }
    }

    /// Notes a key that the host has acted on. `down` are the keys that it had down before.
    pub fn key_sent(&mut self, key: Key, motion: KeyMotion, down: KeySet, xt: bool, now: Instant) {
        if !is_lock(key) {
            return;
        }
        for locks in [&mut self.toggled, &mut self.expected] {
            let lock = if key == Key::CapsLock { &mut locks.caps } else { &mut locks.num };
            *lock ^= motion == KeyMotion::Press && toggles(key, down, xt);
        }
        self.is_unanswered |= motion == KeyMotion::Press;
        self.job_must_ask &= motion != KeyMotion::Press;
        if motion != KeyMotion::Repeat && !xt {
            self.answer_due = Some(now + LED_UPDATE_TIME);
        }
    }
}

pub fn is_lock(key: Key) -> bool {
    matches!(key, Key::CapsLock | Key::NumLock)
}

/// Whether a make of `lock` toggles it, in a host that has these keys `down`.
///
/// If a chip has lost the key's break, the host takes the make for a repeat. The XT BIOS also toggles
/// no lock under Ctrl. There, Ctrl+Num Lock pauses the PC.
pub fn toggles(lock: Key, down: KeySet, xt: bool) -> bool {
    let is_under_ctrl = down.contains(Key::ControlLeft) || down.contains(Key::ControlRight);
    !(down.contains(lock) || (xt && is_under_ctrl))
}

#[cfg(test)]
mod tests {
    use crate::key::Key::CapsLock;
    use crate::keyboard::test_pc::TestPc;

    fn caps_lock(pc: &TestPc) -> Option<bool> {
        pc.keyboard.host_locks().map(|locks| locks.caps)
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
