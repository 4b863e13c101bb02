//! A simulated PC on simulated wires, in virtual time. It shares no protocol code and no scan code
//! table with the keyboard, so that one mistake cannot pass on both sides.

mod cable;
mod checker;
mod controller;
mod faults;
mod live;
mod pc;
pub mod scenario;
mod simulation;
#[cfg(test)]
mod tests;

pub use controller::{Flaw, Host, HostFrame};
pub use faults::{ClockEdge, Fault, Place, Side};
pub use live::LivePc;
pub use pc::{DriverEvent, Firmware, HostByte};
pub use simulation::{ACCESS_COST, RecordingLink, Simulation};
