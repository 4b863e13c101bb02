//! Holds the manual against the tree and the program.

#[path = "../common/mod.rs"]
mod common;

mod commands;
mod configuration;
mod links;
mod many_pis;
mod page;
