//! `CLOCK_MONOTONIC`, on which the wire, evdev's events and the kernel's tick all run.

use nix::time::{ClockId, clock_gettime};
use ps2kbd_core::time::{Duration, Instant};

pub fn now() -> Instant {
    let time = clock_gettime(ClockId::CLOCK_MONOTONIC).expect("Linux has a monotonic clock");
    Instant::ZERO + Duration::from(time)
}
