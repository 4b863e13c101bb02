//! The keyboard's thread loses the CPU in the middle of a frame. No key may be lost, doubled or
//! changed unless the keyboard reports it.

mod soak;
mod sweep;

use ps2kbd_core::engine::Notice;

/// Whether the notice tells the user that a key or a command may have been lost.
fn is_report(notice: &Notice) -> bool {
    matches!(
        notice,
        Notice::UncertainKey
            | Notice::CommandLost
            | Notice::ScanningResumed
            | Notice::KeysLost { .. }
    )
}
