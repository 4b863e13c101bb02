//! Tells the current boot of the machine from earlier ones.

use std::path::Path;
use std::time::SystemTime;

use nix::sys::statfs::{TMPFS_MAGIC, statfs};
use nix::time::{ClockId, clock_gettime};

/// The kernel's random ID for this boot. It is empty without `/proc`.
pub fn id() -> Vec<u8> {
    std::fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default()
}

/// Whether a file was last changed in this boot. Outside a tmpfs this relies on the date, which may
/// be wrong on a Pi. Storing the `id` in the file is more reliable.
pub fn was_written_in_this_boot(path: &Path) -> bool {
    let is_newer_than_boot = || {
        let uptime = clock_gettime(ClockId::CLOCK_BOOTTIME).ok()?.into();
        Some(path.metadata().ok()?.modified().ok()? >= SystemTime::now().checked_sub(uptime)?)
    };
    statfs(path).is_ok_and(|system| system.filesystem_type() == TMPFS_MAGIC)
        || is_newer_than_boot() == Some(true)
}
