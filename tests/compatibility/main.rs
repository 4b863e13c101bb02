//! What release 0.1.0 offered and stored, which every later release must keep. See `README.md`.

#[path = "../common/mod.rs"]
mod common;
mod support;

mod accounts;
mod stored_files;
