//! The tests that run the `ps2kbd` binary. They are one crate, so that cargo links them only once.

mod harness;

mod commands;
mod compatibility;
mod daemon;
mod hardware;
mod manual;
mod secrets;
