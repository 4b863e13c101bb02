//! The daemon as a process, on good days and bad ones.

mod blocking;
mod buttons;
mod jobs;
mod log;
mod macro_api;
mod macro_rows;
mod macros;
mod monitoring;
mod mouse;
mod mqtt;
mod plc;
mod random;
mod readers;
mod recording;
mod reload;
mod reload_command;
mod socket;
mod start_and_stop;
mod stored_files;
