//! `ps2kbd run`

use super::Failure;

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _daemon: &super::options::DaemonAddress) -> Result<(), Failure> {
    Err(Failure::failed("not built yet"))
}
