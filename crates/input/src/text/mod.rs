//! From text, a script or chords to the steps of a job. Everything is checked before the first key.

mod alt_code;
pub mod encoding;
mod layout;
mod listing;
mod lookalikes;
mod planner;
mod refusal;
mod request;
mod script;
mod settings;
mod source;
mod spelling;
#[cfg(test)]
mod tests;

pub use alt_code::AltCodes;
pub use layout::{Layout, Level, Symbol};
pub use listing::InWords;
pub use planner::Plan;
pub use refusal::TextError;
pub use request::JobRequest;
pub use settings::{Layouts, TypingSettings, UnknownLayout};

/// The longest text or script, in bytes of UTF-8.
pub const MAX_BYTES: usize = 2 << 20;

const MAX_CHORDS: usize = 10_000;

/// The fastest pace that can be asked for. The wire itself is slower.
pub const MAX_CPS: u32 = 1000;
