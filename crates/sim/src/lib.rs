//! A simulated PC on simulated wires, in virtual time. It shares no protocol code and no scan code
//! table with the keyboard, so that one mistake cannot pass on both sides.

mod bus;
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
pub use faults::{Edge, Fault, Place, Side};
pub use live::LivePc;
pub use pc::{Firmware, HostByte, Seen};
pub use simulation::{ACCESS_COST, Mail, Simulation};
