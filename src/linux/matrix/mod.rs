//! A key matrix on GPIO lines.

mod bank;
mod lines;
mod probe;

pub use lines::MatrixLines;
pub use probe::Probe;
use ps2kbd_core::time::Duration;

use super::clock;

/// Gives a line time to follow its pull-up. A sleep would take ten times as long.
fn settle(time: Duration) {
    let end = clock::now() + time;
    while clock::now() < end {
        std::hint::spin_loop();
    }
}
