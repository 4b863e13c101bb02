//! The way to a clean stop, which leaves no key or button down on the PC.

use crate::keyboard::{Keyboard, LossCause};
use crate::mouse::MouseLossCause;
use crate::mouse::ps2::Mouse;
use crate::port::Device;
use crate::time::{Duration, Instant, millis};

/// A device stops after this long, even if the host has not taken every release. Our choice, so
/// that a PC that is switched off does not hold up the daemon's exit.
const TIMEOUT: Duration = millis(1000);

/// The time-out of a mouse that is silent after a stall, and can release its buttons only after that.
const TIMEOUT_IN_PAUSE: Duration = millis(2400);

/// Waiting input gets this long to go out. Our choice: it leaves half of the time for the releases.
const DRAIN_TIME: Duration = millis(500);

/// How far one device's shutdown is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shutdown {
    NotBegun,
    /// What was waiting is still being sent. Once that `is_dropped`, only releases are left to send.
    Draining {
        since: Instant,
        timeout: Duration,
        is_dropped: bool,
    },
    Done,
}

impl Shutdown {
    pub fn begin(now: Instant) -> Self {
        Self::Draining { since: now, timeout: TIMEOUT, is_dropped: false }
    }

    #[inline]
    pub fn poll_keyboard(
        &mut self,
        keyboard: &mut Keyboard,
        jobs_are_idle: bool,
        bus_is_clear: bool,
        now: Instant,
    ) {
        let Self::Draining { since, timeout, is_dropped } = self else { return };
        // A clear bus shows that the host did not ask for the last byte again.
        let all_sent =
            keyboard.next_byte().is_none() && !keyboard.has_keys_waiting() && bus_is_clear;
        if jobs_are_idle && (all_sent || now - *since >= *timeout) {
            *self = Self::Done;
        } else if !*is_dropped && now - *since >= DRAIN_TIME {
            keyboard.drop_waiting_keys(LossCause::Shutdown, now);
            *is_dropped = true;
        }
    }

    pub fn poll_mouse(&mut self, mouse: &mut Mouse, now: Instant) {
        let Self::Draining { since, timeout, is_dropped } = self else { return };
        if mouse.is_paused() {
            *timeout = TIMEOUT_IN_PAUSE;
        }
        if mouse.is_drained() || now - *since >= *timeout {
            mouse.give_up(now);
            *self = Self::Done;
        } else if !*is_dropped && now - *since >= DRAIN_TIME {
            mouse.drop_input(MouseLossCause::Shutdown, now);
            *is_dropped = true;
        }
    }
}
