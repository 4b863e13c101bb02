//! Sleeps until a descriptor can be read.

use std::os::fd::BorrowedFd;

use nix::poll::{PollFd, PollFlags, ppoll};
use ps2kbd_core::time::Instant;

use super::clock;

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
