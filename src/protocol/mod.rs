//! What the daemon and its clients say to each other. The control socket, HTTP and the client all
//! use these types, and the OpenAPI document is derived from them. Replies may gain fields, but
//! nothing that has been released may change.

mod error;
pub mod http;
mod jobs;
mod pc_condition;
mod reading;
pub mod schema;
pub mod socket;
mod status;
mod trace;

pub use error::{ErrorKind, RequestError, RequestResult};
pub use jobs::{DryRun, MacroInfo, MacroList, Receipt, RowBatch, RowVerdict};
pub use pc_condition::PcCondition;
pub use reading::{Fate, ReaderStatus, ReadingEntry};
pub use status::metrics::Metrics;
pub use status::mouse::{MouseStatus, PointerStatus, explain_mouse_state};
pub use status::section::{Row, Section};
pub use status::{
    Latency, LineLevels, Lockout, PcStatus, RealtimeStatus, RecordingStatus, SourceKind,
    SourceStatus, Status,
};
pub use trace::{TraceEntry, TraceFrame};
