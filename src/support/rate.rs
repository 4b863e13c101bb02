//! Limits how often something happens, and still allows a burst after a quiet time.

use std::time::{Duration, Instant};

/// Each event adds its cost to a debt, which passing time pays off. With a cost of 6 s and an
/// allowed debt of 54 s, ten events pass at once, and then one every 6 s.
#[derive(Clone, Copy, Default)]
pub struct RateLimit {
    paid_off_at: Option<Instant>,
}

impl RateLimit {
    pub fn charge(&mut self, cost: Duration, now: Instant) {
        self.paid_off_at = Some(now + self.debt(now) + cost);
    }

    pub fn debt(&self, now: Instant) -> Duration {
        self.paid_off_at.map_or(Duration::ZERO, |at| at.saturating_duration_since(now))
    }

    /// Whether one more event of this cost is within a burst of `burst` events.
    pub fn has_room(&self, cost: Duration, burst: u32, now: Instant) -> bool {
        self.debt(now) <= cost * (burst - 1)
    }
}
