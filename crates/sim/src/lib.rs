//! A simulated PC on a simulated cable, in virtual time. It shares no protocol code and no scan
//! code table with the keyboard or the mouse, because the same mistake on both sides would pass every test.
//!
//! [`Simulation`] runs the real engine against the PC, and [`scenario`] drives it from a text file.
//! [`LivePc`] replaces the GPIO lines of a running daemon.

mod board;
mod cable;
mod checker;
mod commands;
mod controller;
mod faults;
mod hidden_inhibits;
mod journal;
mod live;
mod mouse;
mod pc;
mod port;
mod program;
pub mod scenario;
mod simulation;
#[cfg(test)]
mod tests;

pub use board::{Board, CpuSpeed, DEFAULT_COSTS, GpioPath, PiModel};
pub use checker::Violation;
pub use commands::HostByte;
pub use controller::{ControllerEvent, FrameDefect, Host, HostFrame};
pub use faults::{ClockEdge, Fault, FramePosition, KernelTick, StallHook, StallPoint};
pub use journal::{JournalEntry, UnseenFault};
pub use live::LivePc;
pub use mouse::{MouseDriver, Pointer};
pub use pc::{DriverEvent, Firmware};
pub use port::HostAction;
pub use program::FirmwareError;
pub use simulation::{RecordingLink, Simulation};
