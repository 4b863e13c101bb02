//! `ps2kbd key`

use super::Failure;
use super::job::JobOptions;
use super::options::DaemonAddress;
use crate::key::Chord;
use crate::text::Request;

#[derive(clap::Args)]
pub struct Args {
    /// Keys joined by +, such as f1 or ctrl+alt+delete. Names are positions on a US keyboard
    #[arg(required = true, value_name = "CHORD")]
    chords: Vec<Chord>,
    #[command(flatten)]
    job: JobOptions,
}

pub fn run(Args { chords, job }: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
    job.run(Ok(Request::keys(chords)), daemon)
}
