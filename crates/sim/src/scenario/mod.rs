//! Scenarios: text files of steps, played against the simulated PC. `docs/reference/simulator.md` gives
//! the syntax.

mod error;
mod parse;
mod play;
mod read;
mod step;
mod words;

pub use error::{InvalidStep, LineError, StepFailure};
pub use play::Player;
pub use read::Scenario;

/// The limit on the size of a scenario file.
pub const MAX_BYTES: usize = 16 << 20;
