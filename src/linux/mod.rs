//! Devices and system calls.

pub mod bus;
pub mod clock;
pub mod evdev;
pub mod gpio;
pub mod matrix;
pub mod realtime;
pub mod scheduling;
pub mod state_file;
mod sys;

pub use sys::{keep_heap_small, watch_readable};
