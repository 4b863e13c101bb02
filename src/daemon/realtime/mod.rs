//! The realtime thread, and the rings that join it to the rest of the daemon.

mod board;
mod link;
mod scheduling;
mod state_file;
#[cfg(test)]
mod tests;
mod thread;

pub use board::{AnyBoard, RealHardware, measure_access_cost};
#[cfg(test)]
pub use link::{COMMAND_SLOTS, RECORD_SLOTS};
pub use link::{EngineLink, EngineOutputs, ThreadLink, connect};
pub use scheduling::go_realtime;
pub use state_file::StateFile;
pub use thread::{EngineThread, Heartbeat, Launch};
