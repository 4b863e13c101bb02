//! The keyboard itself, from key events to clock edges. It reads no clock and does no I/O.
#![forbid(unsafe_code)]

pub mod engine;
pub mod job;
pub mod key;
pub mod keyboard;
pub mod profile;
pub mod scancode;
pub mod time;
pub mod wire;
pub mod words;
