//! `ps2kbd check`

use std::io::Write;
use std::path::PathBuf;

use super::Failure;
use crate::config::Config;
use crate::daemon::check_runnable;

#[derive(clap::Args)]
pub struct Args {
    /// The configuration [default: /etc/ps2kbd/ps2kbd.toml]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let config = Config::load(args.config.as_deref()).map_err(Failure::bad_input)?;
    if let Err(problem) = check_runnable(&config) {
        eprintln!("ps2kbd: only a simulation can run with this: {problem}");
    }
    print(&toml::to_string(&config)?)
}

/// A reader that has seen enough, such as `head`, is no failure.
pub(super) fn print(text: &str) -> Result<(), Failure> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}
