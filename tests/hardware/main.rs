//! Boards and serial adapters that differ from the usual ones. Preloaded libraries stand in for
//! their drivers.

#[path = "../common/mod.rs"]
mod common;
#[path = "../compatibility/support/mod.rs"]
#[allow(dead_code, reason = "these tests use only the clients and the mock chip")]
mod support;

mod lines;
mod serial;
