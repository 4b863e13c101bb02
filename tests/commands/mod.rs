//! The commands, as a user runs them.

mod demo_and_trace;
mod report;
mod scripts_and_files;
mod simulate;
mod typing;
