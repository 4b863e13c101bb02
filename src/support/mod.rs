//! Small tools that every layer uses.

pub mod files;
pub mod rate;
pub mod sync;
pub mod text;
