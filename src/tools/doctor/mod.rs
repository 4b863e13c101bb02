//! `ps2kbd doctor`: what is wrong with this set-up, and what to do about it.
//!
//! It never types and never pulls a line low. While the daemon runs, it uses only the daemon's
//! status.

mod access;
mod board;
mod buttons;
mod examine;
mod finding;
mod mouse;
mod mqtt;
mod readers;
mod running;
mod stopped;
mod timing;
mod uart;
mod watch;
mod wire;

pub use examine::{DoctorError, examine, examine_service_files};
pub use finding::{Finding, Severity};
