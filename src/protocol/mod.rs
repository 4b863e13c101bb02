//! What the daemon and its clients say to each other. The control socket, HTTP and the client all
//! use these types, and the OpenAPI document is derived from them. Replies may gain fields, but
//! nothing that has been released may change.

mod buttons;
mod error;
pub mod http;
mod keys;
mod macros;
mod mouse;
mod mouse_events;
pub mod mqtt;
mod pc_condition;
mod published;
mod reading;
mod receipt;
mod schema;
pub mod socket;
mod status;
mod trace;

pub use buttons::{ButtonState, ButtonStatus, ButtonsStatus};
pub use error::{ErrorKind, RequestError, RequestResult};
pub use keys::{LiveAction, LiveEvent, SocketEvent};
pub use macros::{DryRun, MacroInfo, MacroList, RowBatch, RowVerdict};
pub use mouse::{MouseStatus, PointerStatus, explain_mouse_state};
pub use mouse_events::{MouseEvent, MouseRequest};
pub use pc_condition::PcCondition;
pub use reading::{Fate, ReaderStatus, ReadingEntry};
pub use receipt::Receipt;
pub use status::{
    Latency, LineLevels, Lockout, PcStatus, RealtimeStatus, RecordingStatus, SourceKind,
    SourceStatus, Status,
};
pub use trace::{TraceEntry, TraceFrame};
