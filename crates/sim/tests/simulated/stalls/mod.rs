//! The engine against the simulated PC, where a scenario file would be too small a tool.

mod soak;
mod sweep;

use ps2kbd_core::engine::Notice;

fn is_report(notice: &Notice) -> bool {
    matches!(
        notice,
        Notice::UncertainKey
            | Notice::CommandLost
            | Notice::ScanningRescued
            | Notice::KeysLost { .. }
    )
}
