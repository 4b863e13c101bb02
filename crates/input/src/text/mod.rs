//! Turns text, a script or chords into the steps of a job. The whole job is checked before its
//! first key is sent.
//!
//! A `JobRequest` becomes a `Source`, which is its text with all values filled in. `script` finds
//! the tokens in that, `layout` finds the keys for the characters, and `planner` makes a `Plan` of
//! both. `macros` holds scripts that take values, and `recording` writes such a script from keys.

pub mod encoding;
mod error;
mod layout;
mod macros;
mod planner;
mod recording;
mod request;
mod script;
mod source;
#[cfg(test)]
pub(crate) mod tests;

pub use error::{Interface, Place, Refusal, Remedy, TextError};
pub(crate) use layout::KEYPAD_DIGITS;
pub use layout::{AltCodes, Layout, LayoutError, Layouts, ShiftLevel, Symbol, UnknownLayout};
pub use macros::{
    MAX_TEMPLATE_BYTES, MAX_VALUE_CHARACTERS, Macro, Macros, Param, Pattern, Template, Values,
    check_macro_name,
};
pub use planner::{MAX_CPS, Plan, StepDescription, TypingSettings, check_cps};
pub use recording::Recording;
pub use request::{JobRequest, MAX_BYTES};
pub use source::{Places, Source};
