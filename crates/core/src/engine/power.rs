//! The optional line that senses the PC's 5 V.

use crate::time::{Duration, Instant, millis};
use crate::wire::Lines;

/// A change counts once two readings this far apart agree. Our choice, to ignore a short dip.
const SENSE_INTERVAL: Duration = millis(10);

#[derive(Default)]
pub struct PowerSense {
    last_reading: Option<bool>,
    next_reading: Instant,
}

impl PowerSense {
    /// Whether the PC has power, when there is a new and steady reading.
    pub fn poll(&mut self, lines: &mut impl Lines, now: Instant) -> Option<bool> {
        if now < self.next_reading {
            return None;
        }
        self.next_reading = now + SENSE_INTERVAL;
        let reading = lines.host_powered()?;
        self.last_reading.replace(reading).is_none_or(|last| last == reading).then_some(reading)
    }
}
