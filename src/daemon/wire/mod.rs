//! The realtime thread, and the rings that join it to the rest of the daemon.

mod board;
mod costs;
pub mod dispatcher;
pub mod keyboard_state;
mod link;
pub mod notices;
pub mod part;
pub mod pc_watch;
mod saved_devices;
mod serial_link;
mod state_file;
#[cfg(test)]
mod tests;
mod thread;
pub mod trace_log;

pub use board::{Board, BoardLines, RealHardware};
#[cfg(test)]
pub use link::COMMAND_SLOTS;
#[cfg(test)]
pub use link::RECORD_SLOTS;
pub use link::{EngineLink, ThreadLink, connect};
pub use serial_link::SerialReceiver;
pub use state_file::StateFile;
pub use thread::{EngineThread, Heartbeat, Launch, go_realtime};
