//! A job is a list of key strokes that was planned beforehand. Its outcome says how far it got.

mod outcome;
mod plan;

pub use outcome::{JobOutcome, JobProgress, JobState, StopReason};
pub use plan::{CapsRule, Job, JobId, JobStep, JobTerms, Pace, StepAction, Stroke};

/// How many jobs the engine may be given at once. It allocates room for them at its start.
pub const MAX_JOBS: usize = 256;
