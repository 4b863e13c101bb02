//! What a physical key means: a key, a chord, a sequence of taps, a layer key or nothing.
//! The matrix and the input devices share it. `docs/matrix.md` gives the syntax.

mod action;
pub mod ht82k628a;
mod map;
mod mapper;
#[cfg(test)]
mod tests;

pub use action::Binding;
pub use map::{ChipOptions, Keymap, Layers, Remap, Switch};
pub use mapper::Mapper;
