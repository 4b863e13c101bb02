//! The ring to the engine, and what waits for room in it.

use std::collections::VecDeque;
use std::thread::Thread;

use ps2kbd_core::engine::Command;
use ps2kbd_core::mouse::{Buttons, MouseEvent};
use ps2kbd_core::time::Instant;
use rtrb::Producer;

/// The queue never waits, and never loses or reorders a command.
pub struct CommandQueue {
    ring: Producer<Command>,
    /// Sources wait while anything is left here after a flush, so it stays short.
    backlog: VecDeque<Command>,
    engine: Option<Thread>,
}

impl CommandQueue {
    pub fn new(ring: Producer<Command>) -> Self {
        Self { ring, backlog: VecDeque::new(), engine: None }
    }

    pub fn set_engine_thread(&mut self, thread: Thread) {
        self.engine = Some(thread);
    }

    /// The command is held back until `flush`, so that the engine sees a batch whole.
    pub fn push(&mut self, command: Command) {
        self.backlog.push_back(command);
    }

    pub fn has_backlog(&self) -> bool {
        !self.backlog.is_empty()
    }

    /// Moves as many commands into the ring as fit. Returns the thread to wake, if any moved.
    pub fn flush(&mut self) -> Option<Thread> {
        let count = self.backlog.len().min(self.ring.slots());
        let room = self.ring.write_chunk_uninit(count).ok().filter(|_| count > 0)?;
        room.fill_from_iter(self.backlog.drain(..count));
        self.engine.clone()
    }
}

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
