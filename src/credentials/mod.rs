//! Users, tokens and certificates. The sources, the client and the commands all use them.

pub mod accounts;
pub mod secret;
pub mod tls;
pub mod trust;
