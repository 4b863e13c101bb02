//! The control socket: one JSON object a line, each way. `docs/control-socket.md` is its manual.

mod client;
mod listener;
mod protocol;
mod session;

pub use client::{Client, ClientError};
pub use listener::Server;
pub use protocol::ErrorReply;
pub use ps2kbd_config::control::DEFAULT_SOCKET;
