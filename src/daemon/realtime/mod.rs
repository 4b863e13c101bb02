//! The realtime thread, and the rings that join it to the rest of the daemon.

mod board;
mod costs;
mod hardware;
mod link;
mod scheduling;
mod serial_link;
mod state_file;
#[cfg(test)]
mod tests;
mod thread;

pub use board::{AnyBoard, Board};
pub use costs::CostGauge;
pub use hardware::{BoardLines, RealHardware};
#[cfg(test)]
pub use link::{COMMAND_SLOTS, RECORD_SLOTS};
pub use link::{EngineLink, EngineNotice, EngineOutputs, ThreadLink, connect};
pub use scheduling::go_realtime;
pub use serial_link::SerialReceiver;
pub use state_file::{StateFile, StoredState};
pub use thread::{EngineThread, Heartbeat, Launch};
