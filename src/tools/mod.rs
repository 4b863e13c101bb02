//! The work of the commands other than `run`. Their arguments and printing are in `cli`.

pub mod accounts;
pub mod bench;
pub mod demo;
pub mod doctor;
pub mod job;
pub mod matrix;
pub mod report;
pub mod rows;
pub mod runtime;
pub mod signals;
pub mod simulate;
pub mod trace_file;
pub mod unused_devices;
