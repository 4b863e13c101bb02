//! `ps2kbd doctor`: what is wrong with this set-up, and what to do about it.
//!
//! It never types and never pulls a line. While the daemon runs, all comes from its status.

mod access;
mod examine;
mod finding;
mod listen;
mod running;
mod stopped;
mod timing;
mod wire;

pub use examine::{DoctorError, examine};
pub use finding::{Finding, Severity};
