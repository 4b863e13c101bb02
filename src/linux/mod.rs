//! Devices and system calls.

pub mod clock;
pub mod realtime;
pub mod scheduling;
pub mod state_file;
mod sys;
