//! The mouse's events go to the engine, which serves a serial mouse too. Without a mouse they go nowhere.

use ps2kbd_core::engine::Command;
use ps2kbd_core::mouse::{Buttons, MouseEvent};
use ps2kbd_core::time::Instant;

use super::commands::CommandQueue;

#[derive(Default)]
pub struct MouseRoute {
    pub engine_has_mouse: bool,
    pub has_serial_mouse: bool,
    /// What the mouse has been told that the sources hold.
    held: Buttons,
}

impl MouseRoute {
    pub fn is_open(&self) -> bool {
        self.engine_has_mouse || self.has_serial_mouse
    }

    pub fn send(&mut self, event: MouseEvent, at: Instant, engine: &mut CommandQueue) {
        if let MouseEvent::Hold(buttons) = event
            && std::mem::replace(&mut self.held, buttons) == buttons
        {
            return;
        }
        if self.is_open() {
            engine.push(Command::Mouse { event, at });
        }
    }
}
