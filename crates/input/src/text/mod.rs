//! Turns text, a script or chords into the steps of a job. The whole job is checked before its
//! first key is sent.

mod alt_code;
mod description;
pub mod encoding;
mod error;
mod layout;
mod lookalikes;
mod macros;
mod pattern;
mod places;
mod planner;
mod recording;
mod request;
mod reverse_layout;
mod script;
mod settings;
mod source;
mod template;
#[cfg(test)]
mod tests;

pub use alt_code::AltCodes;
pub(crate) use alt_code::KEYPAD_DIGITS;
pub use description::StepDescription;
pub use error::{Interface, Place, Refusal, Remedy, TextError};
pub use layout::{Layout, LayoutError, ShiftLevel, Symbol};
pub use macros::{Macro, Macros, check_macro_name};
pub use pattern::Pattern;
pub use places::Places;
pub use planner::{Plan, check_cps};
pub use recording::Recording;
pub use request::JobRequest;
pub use settings::{Layouts, TypingSettings, UnknownLayout};
pub use source::Source;
pub use template::{MAX_TEMPLATE_BYTES, MAX_VALUE_CHARACTERS, Param, Template, Values};

/// The limit on a text or script, in bytes of UTF-8.
pub const MAX_BYTES: usize = 2 << 20;

const MAX_CHORDS: usize = 10_000;
const MAX_VARIABLES: usize = 256;

/// The highest rate that a job may ask for, in characters a second. The wire itself is slower.
pub const MAX_CPS: u32 = 1000;

fn is_param_name(text: &str) -> bool {
    let is_allowed = |it: char| it.is_alphanumeric() || "_-".contains(it);
    text.starts_with(|it: char| it.is_alphabetic() || it == '_') && text.chars().all(is_allowed)
}
