//! Small tools that every layer uses.

pub mod sync;
