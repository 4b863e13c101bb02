//! The running daemon. [`Services`] is all that a source of keys needs, and the [`Supervisor`]
//! starts, reloads and stops the parts.

mod jobs;
mod lockout;
pub mod log;
mod macros;
pub mod mouse;
pub mod part;
mod readers;
pub mod router;
mod services;
pub mod supervisor;
#[cfg(test)]
pub mod tests;
pub mod wire;

pub use jobs::{Claim, JobHandle, JobQueue, Submission, Tie, Work};
pub use macros::part::refused_scripts;
pub use macros::recorder::Recorder;
pub use part::health::{Health, PartHealth};
pub use part::worker::{Worker, WorkerSignal};
pub use part::{Change, Part, PartError, refuse_taken_lines};
pub use readers::{DeviceFact, FutureFate, Reader};
pub use router::{Hotkey, NetworkClient, Policy, Source, TapFault, completes};
pub use services::{RunOptions, Services};
pub use supervisor::Supervisor;

pub use self::log::{Actor, Event};
