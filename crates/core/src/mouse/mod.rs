//! The mouse. Its input waits in one kind of queue, which [`ps2`] and [`serial`] turn into packets.
//!
//! A driver finds the start of a packet only by counting bytes. One byte too many or too few makes it
//! read motion as buttons, so most of the rules here are about keeping that count.

mod button;
mod event;
pub mod ps2;
mod queue;
mod reports;
pub mod serial;

pub use button::{Button, Buttons};
pub use event::{Motion, MouseEvent, Report, Speed};
pub use queue::MAX_CHANGES;
pub use reports::{MouseCounters, MouseLossCause, MouseNotice, MouseSnapshot, MouseState};
