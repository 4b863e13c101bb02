//! What release 0.1.0 offered and stored, which every later release must keep. See `README.md`.

#[path = "../common/mod.rs"]
mod common;
mod support;

mod accounts;
mod commands;
mod configuration;
mod events;
mod http;
mod jobs;
mod live_keys;
mod logins;
mod metrics;
mod names;
mod openapi;
mod pikvm;
mod refusals;
mod remote;
mod scenarios;
mod socket;
mod stored_files;
mod words;
