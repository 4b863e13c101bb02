//! Reports the contacts on the probed lines once they have stopped bouncing.

use ps2kbd_core::time::{Duration, Instant, millis};
use ps2kbd_input::matrix::learn::Contact;

use crate::linux::clock;
use crate::linux::matrix::ContactProbe;

/// Our choice: much longer than a switch bounces, and shorter than a quick tap.
const DEBOUNCE_TIME: Duration = millis(20);

pub struct DebouncedProbe {
    probe: ContactProbe,
    last_read: Option<Vec<Contact>>,
    /// When `last_read` changed. `None` once that change has been reported.
    changed_at: Option<Instant>,
}

impl DebouncedProbe {
    pub fn new(probe: ContactProbe) -> Self {
        Self { probe, last_read: None, changed_at: None }
    }

    /// Returns the contacts once after each change, when they have become steady.
    pub fn poll(&mut self) -> anyhow::Result<Option<Vec<Contact>>> {
        let (contacts, now) = (Some(self.probe.contacts()?), clock::now());
        if contacts != self.last_read {
            (self.last_read, self.changed_at) = (contacts, Some(now));
        }
        let steady = self.changed_at.take_if(|changed_at| now - *changed_at >= DEBOUNCE_TIME);
        Ok(steady.and_then(|_| self.last_read.clone()))
    }
}
