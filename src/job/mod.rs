//! Jobs: key strokes that were planned beforehand, and how far they got.

mod plan;
mod receipt;

pub use plan::{Action, CapsRule, Job, JobId, Pace, Step, Stroke};
pub use receipt::{Ending, JobState, StopReason};

/// The most jobs that may be with the engine at once, the running one included.
pub const MOST_JOBS: usize = 256;
