//! Scenarios: text files of steps, played against the simulated PC.

mod play;
mod read;
mod step;

pub use play::Player;
pub use read::Scenario;

/// The longest scenario file.
pub const MAX_BYTES: usize = 16 << 20;

/// What is wrong with a step, or what it found wrong.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {message}")]
pub struct LineError {
    pub line: usize,
    pub message: String,
}
