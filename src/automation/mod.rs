//! What the daemon does by itself: triggers, and the lock-out switch.
