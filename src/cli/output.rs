//! Standard output.

use std::io::{ErrorKind, Write};

use super::Failure;

/// A closed pipe is not a failure: a reader such as `head` closes it when it has enough.
pub fn print(text: &str) -> Result<(), Failure> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
