//! The work of the commands that need no daemon.

pub mod bench;
pub mod doctor;
