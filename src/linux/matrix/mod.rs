//! A key matrix on GPIO lines.

mod bank;
mod lines;
mod probe;
mod source;

use std::os::fd::BorrowedFd;

pub use lines::Lines;
use nix::poll::{PollFd, PollFlags, ppoll};
pub use probe::Probe;
use ps2kbd_core::time::{Duration, Instant};
pub use source::{Scanning, start};

use super::clock;

/// Gives a line time to follow its pull-up. A sleep would take ten times as long.
fn settle(time: Duration) {
    let end = clock::now() + time;
    while clock::now() < end {
        std::hint::spin_loop();
    }
}

/// True if a descriptor became readable before the deadline.
fn sleep<'a>(wakers: impl IntoIterator<Item = BorrowedFd<'a>>, deadline: Instant) -> bool {
    let mut wakers: Vec<_> =
        wakers.into_iter().map(|waker| PollFd::new(waker, PollFlags::POLLIN)).collect();
    ppoll(&mut wakers, Some((deadline - clock::now()).into()), None).is_ok_and(|ready| ready > 0)
}
