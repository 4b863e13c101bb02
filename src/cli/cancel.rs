//! `ps2kbd cancel`

use super::Failure;
use super::options::DaemonAddress;
use super::output::print;
use crate::tools::runtime::block_on;

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
    let stopped = match block_on(daemon.client()?.cancel_all())?? {
        0 => "No job was running".to_owned(),
        1 => "Stopped 1 job".to_owned(),
        count => format!("Stopped {count} jobs"),
    };
    print(&format!("{stopped}. Every injected key is released.\n"))
}
