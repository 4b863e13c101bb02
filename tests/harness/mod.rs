//! Starts the binary as a user would, and talks to it as its clients do.

pub mod broker;
mod command;
mod daemon;
mod serial_port;
pub mod shape;
mod socket;
pub mod web;

pub use command::*;
pub use daemon::*;
pub use serial_port::Port;
pub use socket::{ENDLESS, Socket};
