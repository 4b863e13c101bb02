//! The ring to the engine, and what waits for room in it.

use std::collections::VecDeque;
use std::thread::Thread;

use ps2kbd_core::engine::Command;
use rtrb::Producer;

/// It never waits, and never loses or reorders a command.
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
