//! Starts, reloads and stops the parts of `ps2kbd run`.
