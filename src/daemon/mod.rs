//! The running daemon. [`Services`] is all that a source of keys needs, and the [`Supervisor`]
//! starts, reloads and stops the parts.

mod dispatcher;
mod health;
mod jobs;
mod keyboard_state;
mod lockout_file;
pub mod log;
mod macros;
mod mouse_monitor;
mod readers;
pub mod realtime;
mod recorded;
mod refused_scripts;
mod reloads;
mod router;
mod serial_mouse;
mod services;
mod status;
pub mod supervisor;
mod sync;
#[cfg(test)]
pub mod tests;
mod trace_log;
mod worker;

pub use self::log::{Actor, Event};
pub use health::{Health, PartHealth, Role};
pub use jobs::{Claim, JobHandle, JobQueue, Submission, Tie, Work};
pub use readers::{DeviceFact, Reader, ReadersFile};
pub use recorded::Recorder;
pub use refused_scripts::refused_scripts;
pub use router::{
    Hotkey, Lease, LeaseId, Leases, Lock, NetworkClient, Policy, RemoteKeys, Source, TapFault,
    completes,
};
pub use services::Services;
pub use supervisor::{Change, Part, PartError, RunOptions, Supervisor, refuse_taken_lines};
pub use sync::{drop_off_loop, lock, off_loop};
pub use worker::{Worker, WorkerSignal};
