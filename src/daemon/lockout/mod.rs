//! The two locks of the lock-out: the command and the switch. The router's `Gate` enforces them.

pub mod command;
pub mod switch;
