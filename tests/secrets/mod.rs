//! What other users of the Pi, limited network users and monitoring systems cannot get.

mod files;
mod limited_users;
mod metrics;
