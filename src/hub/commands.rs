//! The way in to the engine.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::thread::Thread;

use ps2kbd_core::engine::Command;
use rtrb::Producer;

/// The thread to wake for a command. That thread sets it before it goes realtime.
pub(super) type Sleeper = Arc<Mutex<Option<Thread>>>;

pub(super) struct Commands {
    ring: Producer<Command>,
    /// What found the ring full. Sources wait while there is any, so it stays short.
    waiting: VecDeque<Command>,
    sleeper: Sleeper,
}

impl Commands {
    pub fn new(ring: Producer<Command>, sleeper: Sleeper) -> Self {
        Self { ring, waiting: VecDeque::new(), sleeper }
    }

    /// Never waits, and never loses or reorders a command.
    pub fn send(&mut self, command: Command) {
        self.stage(command);
        self.flush();
    }

    /// Holds a command back until `flush`, so that the engine sees a batch whole.
    pub fn stage(&mut self, command: Command) {
        self.waiting.push_back(command);
    }

    pub fn has_room(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn flush(&mut self) {
        let count = self.waiting.len().min(self.ring.slots());
        if let Ok(room) = self.ring.write_chunk_uninit(count) {
            room.fill_from_iter(self.waiting.drain(..count));
        }
        if let Ok(Some(thread)) = self.sleeper.lock().as_deref() {
            thread.unpark();
        }
    }
}
