//! What the daemon and its clients say to each other. The control socket, HTTP and the client all
//! use these types, and the OpenAPI document is derived from them. Replies may gain fields, but
//! nothing that has been released may change.

mod buttons;
mod error;
pub mod http;
mod jobs;
mod mouse;
pub mod mqtt;
mod pc_condition;
mod published;
mod reading;
pub mod schema;
pub mod socket;
mod status;
mod trace;

pub use buttons::{ButtonState, ButtonStatus, ButtonsStatus};
pub use error::{ErrorKind, RequestError, RequestResult};
pub use jobs::{DryRun, MacroInfo, MacroList, Receipt, RowBatch, RowVerdict};
pub use mouse::{MouseStatus, PointerStatus, explain_mouse_state};
pub use pc_condition::PcCondition;
pub use reading::{Fate, ReaderStatus, ReadingEntry};
pub use status::{
    Latency, LineLevels, Lockout, PcStatus, RealtimeStatus, RecordingStatus, SourceKind,
    SourceStatus, Status,
};
pub use trace::{TraceEntry, TraceFrame};
