//! Holds the manual against the tree and the program.

mod commands;
mod configuration;
mod links;
mod many_pis;
mod page;
