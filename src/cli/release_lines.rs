//! `ps2kbd release-lines`

use super::Failure;
use super::options::ConfigFile;
use crate::linux::bus::GpioBus;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
}

/// A Pi's kernel keeps a line low after its process has died. Taking the lines releases them.
pub fn run(args: Args) -> Result<(), Failure> {
    let release = || anyhow::Ok(GpioBus::open(&args.config.read()?.gpio)?);
    // It runs after every stop of the service, and must not turn a clean stop into a failed one.
    if let Err(error) = release() {
        eprintln!("ps2kbd: released no lines: {error:#}");
    }
    Ok(())
}
