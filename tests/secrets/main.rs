//! What other users of the Pi, limited network users and monitoring systems cannot get.

#[path = "../common/mod.rs"]
mod common;
#[path = "../compatibility/support/mod.rs"]
#[allow(dead_code, reason = "these tests use only the clients and the mock chip")]
mod support;

mod files;
mod limited_users;
mod metrics;
