//! `ps2kbd release-lines`

use super::Failure;
use super::options::ConfigFile;
use crate::linux::bus::GpioBus;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
}

/// A Pi's kernel keeps a line low after its process has died. Opening the lines releases them.
pub fn run(args: Args) -> Result<(), Failure> {
    let release = || anyhow::Ok(GpioBus::open(&args.config.read()?.gpio)?);
    // systemd runs this after every stop. A failure here would mark a clean stop as failed.
    if let Err(error) = release() {
        eprintln!("ps2kbd: released no lines: {error:#}");
    }
    Ok(())
}
