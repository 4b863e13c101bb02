//! Turns a scanner's keys, or the bytes of a serial line, into readings, and a reading into the
//! values of a job. `docs/reference/readers.md` is its manual.

mod checksum;
mod filter;
mod framer;
mod key_decoder;
mod scale;
mod scanner;
mod serial;
#[cfg(test)]
mod tests;
mod weighing;

pub use checksum::Checksum;
pub use filter::{CHECKSUM_GROUP, FilterRules, Match, Skip};
pub use framer::{Damage, Framing, MAX_END_BYTES, Reading};
pub use scale::Scale;
pub use scanner::ScannerDecoder;
pub use serial::SerialDecoder;
pub use weighing::{UNIT, VALUE};
