//! The keyboard as a state machine: bytes and keys in, bytes out.

mod memory;

pub use memory::Memory;
