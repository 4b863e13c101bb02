//! Bits on the two lines. This module knows nothing of keys or commands.

mod port;
mod record;

pub use port::{Clock, Levels, Lines, Machine, Port};
pub use record::{Change, Direction, Frame, Outcome};
