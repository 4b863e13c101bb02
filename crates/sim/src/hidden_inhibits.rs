//! Notices when the PC holds CLK low and the keyboard cannot know it.

use ps2kbd_core::time::{Duration, Instant, micros, millis};

/// The time from a frame's last falling edge until an 8042's inhibit may be over.
const SHORTEST_INHIBIT_END: Duration = micros(95);

/// A hold this long resets an XT, so it matters even between frames.
const XT_RESET: Duration = millis(10);

#[derive(Default)]
pub struct HiddenInhibitDetector {
    /// The start of the hold that lasts now, unless the keyboard has read CLK low in it.
    unread_hold: Option<Instant>,
    is_held: bool,
    /// The keyboard made an edge, or was sending, in the hold that lasts now.
    spoils_frame: bool,
    /// A hold has spoilt the current frame, and the keyboard has had no sign of it.
    hidden: bool,
    /// When the keyboard set out to make the frame's 11th falling edge, until the next reading.
    last_edge: Option<Instant>,
}

impl HiddenInhibitDetector {
    pub fn host_holds(&mut self, since: Option<Instant>, in_frame: bool, xt: bool, now: Instant) {
        if since.is_some() {
            if !self.is_held {
                self.unread_hold = since;
            }
            self.spoils_frame |= in_frame;
        } else {
            let spoils_frame = std::mem::take(&mut self.spoils_frame);
            let matters = |since| spoils_frame || (xt && now - since >= XT_RESET);
            self.hidden |= self.unread_hold.take().is_some_and(matters);
        }
        self.is_held = since.is_some();
    }

    /// The keyboard sets out to make a frame's last edge. Call this only for a host that inhibits
    /// after each byte.
    pub fn last_edge_begins(&mut self, now: Instant) {
        self.last_edge = Some(now);
    }

    /// The keyboard reads CLK while it has released it.
    pub fn clock_read(&mut self, is_high: bool, now: Instant) {
        self.unread_hold = None;
        // The keyboard can see that the inhibit after its byte is missing, so the hold is not
        // hidden.
        if self.last_edge.take().is_some_and(|edge| is_high && now - edge < SHORTEST_INHIBIT_END) {
            self.hidden = false;
        }
    }

    /// Returns true if a hold has come and gone without a sign. It does no harm to a frame of which
    /// both sides know that it `failed`.
    pub fn step_ended(&mut self, failed: bool) -> bool {
        self.last_edge = None;
        std::mem::take(&mut self.hidden) && !failed
    }
}
