//! The work of the commands other than `run`. Their arguments and printing are in `cli`.

pub mod bench;
pub mod demo;
pub mod doctor;
pub mod matrix;
pub mod runtime;
pub mod signals;
