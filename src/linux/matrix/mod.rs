//! A key matrix on GPIO lines.

mod bank;
mod lines;
mod probe;

pub use lines::MatrixLines;
pub use probe::ContactProbe;
