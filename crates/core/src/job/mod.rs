//! Jobs: key strokes that were planned beforehand, and how far they got.

mod plan;
mod receipt;

pub use plan::{CapsRule, Job, JobId, Pace, Step, StepAction, Stroke};
pub use receipt::{JobOutcome, JobState, StopReason};

/// The most jobs that may be with the engine at once, the running one included.
pub const MAX_JOBS: usize = 256;
