//! `ps2kbd release-lines`

use std::path::PathBuf;

use super::Failure;
use crate::config::Config;
use crate::linux::bus::Bus;

#[derive(clap::Args)]
pub struct Args {
    /// The configuration [default: /etc/ps2kbd/ps2kbd.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

/// A Pi's kernel keeps a line low after its process has died. Taking the lines releases them.
pub fn run(args: Args) -> Result<(), Failure> {
    let release = || anyhow::Ok(Bus::open(&Config::load(args.config.as_deref())?.gpio)?);
    // It runs after every stop of the service, and must not turn a clean stop into a failed one.
    if let Err(error) = release() {
        eprintln!("ps2kbd: released no lines: {error:#}");
    }
    Ok(())
}
