//! The IBM PC/XT's receiver: a shift register without a timer.

use ps2kbd_core::time::Instant;
use ps2kbd_core::wire::Levels;

use super::{Controller, ControllerEvent};

#[derive(Default)]
pub struct XtReceiver {
    /// Bits enter at the top. The byte is complete when its start bit reaches the bottom.
    register: u16,
}

impl XtReceiver {
    fn is_full(&self) -> bool {
        self.register & 1 == 1
    }
}

impl Controller for XtReceiver {
    fn drive(&self) -> Levels {
        Levels { clock: true, data: !self.is_full() }
    }

    fn clock_fell(&mut self, _now: Instant, data: bool) -> Option<ControllerEvent> {
        if self.is_full() {
            return None;
        }
        self.register = self.register >> 1 | u16::from(data) << 8;
        self.is_full().then_some(ControllerEvent::Byte((self.register >> 1) as u8))
    }

    fn is_in_frame(&self) -> bool {
        self.register != 0 && !self.is_full()
    }

    fn byte_was_read(&mut self, _now: Instant) {
        self.register = 0;
    }
}
