//! `CLOCK_MONOTONIC`. The wire, evdev's events and the kernel's tick all use this clock.

use std::os::fd::BorrowedFd;

use nix::poll::{PollFd, PollFlags, ppoll};
use nix::time::{ClockId, clock_gettime};
use ps2kbd_core::time::{Duration, Instant};

use super::clock;

pub fn now() -> Instant {
    let time = clock_gettime(ClockId::CLOCK_MONOTONIC).expect("Linux has a monotonic clock");
    Instant::from_nanos(time.tv_sec() as u64 * 1_000_000_000 + time.tv_nsec() as u64)
}

/// Spins for a few microseconds, which a sleep would overshoot many times.
pub fn busy_wait(time: Duration) {
    let end = now() + time;
    while now() < end {
        std::hint::spin_loop();
    }
}

/// True if a descriptor became readable before the deadline.
pub fn wait_readable<'a>(
    descriptors: impl IntoIterator<Item = BorrowedFd<'a>>,
    deadline: Instant,
) -> bool {
    let mut descriptors: Vec<_> = descriptors
        .into_iter()
        .map(|descriptor| PollFd::new(descriptor, PollFlags::POLLIN))
        .collect();
    ppoll(&mut descriptors, Some((deadline - clock::now()).into()), None)
        .is_ok_and(|ready| ready > 0)
}
