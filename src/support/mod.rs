//! Small tools that every layer uses.

pub mod files;
pub mod listen;
pub mod rate;
pub mod sync;
pub mod text;
