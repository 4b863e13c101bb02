//! Bits on the two lines. This module knows nothing of keys or commands.
//!
//! The comments use the symbols of the PS/2 timing tables:
//!
//! | Symbol | Time | Allowed |
//! |---|---|---|
//! | T1 | From a change of DATA to the falling edge of CLK | 5–25 µs |
//! | T2 | From the rising edge of CLK to a change of DATA | at least 5 µs |
//! | T3, T4 | CLK low and CLK high, while the device sends | 30–50 µs |
//! | T7, T8 | CLK low and CLK high, while the host sends | 30–50 µs |
//!
//! A *stall* is a time in which the operating system takes the CPU from us. The *8042* is the
//! keyboard controller of the IBM AT. Its times here were worked out from its ROM, not measured.

mod bus;
mod clocker;
mod frame;
mod hardware;
mod host;
mod receive;
mod send;
mod timing;
mod xt;

pub(crate) use bus::{BURST_GAP, Bus, BusState, BusStatus};
pub use frame::{Direction, Frame, FrameOutcome, LevelChange};
pub use hardware::{AccessCosts, Clock, Hardware, Levels, Lines, MachineTiming, PortName};
pub(crate) use host::MissedSignal;
pub use timing::{Framing, MAX_PHASE, WireTiming};
