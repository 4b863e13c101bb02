//! The tokio runtime of a command. One thread is enough for each.

use std::io;

use tokio::runtime::{Builder, Runtime};

pub fn new_runtime() -> io::Result<Runtime> {
    Builder::new_current_thread().enable_all().build()
}

/// Runs the future to its end on a new runtime.
pub fn block_on<T>(future: impl Future<Output = T>) -> io::Result<T> {
    Ok(new_runtime()?.block_on(future))
}
