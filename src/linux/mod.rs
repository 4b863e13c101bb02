//! Devices and system calls.

pub mod board;
pub mod boot;
pub mod bus;
pub mod button;
pub mod clock;
pub mod cts;
pub mod evdev;
pub mod gpio;
pub mod matrix;
pub mod output;
mod resolver;
pub mod scheduling;
pub mod serial;
pub mod supply;
mod sys;

pub use clock::wait_readable;
pub use resolver::lookup_host;
pub use sys::{keep_heap_small, map_private_file, watch_readable};
