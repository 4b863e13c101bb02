//! The IBM PC/XT's receiver: a shift register without a timer.

use ps2kbd_core::time::Instant;
use ps2kbd_core::wire::Levels;

use super::{Controller, Event};

#[derive(Default)]
pub struct Xt {
    /// Bits enter at the top. The byte is whole when its start bit reaches the bottom.
    register: u16,
}

impl Xt {
    fn is_full(&self) -> bool {
        self.register & 1 == 1
    }
}

impl Controller for Xt {
    fn drive(&self) -> Levels {
        Levels { clock: true, data: !self.is_full() }
    }

    fn clock_fell(&mut self, _now: Instant, data: bool) -> Option<Event> {
        if self.is_full() {
            return None;
        }
        self.register = self.register >> 1 | u16::from(data) << 8;
        self.is_full().then_some(Event::Byte((self.register >> 1) as u8))
    }

    fn in_frame(&self) -> bool {
        self.register != 0 && !self.is_full()
    }

    fn emptied(&mut self, _now: Instant) {
        self.register = 0;
    }
}
