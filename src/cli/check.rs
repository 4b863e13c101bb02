//! `ps2kbd check`

use super::Failure;
use super::options::ConfigFile;
use super::output::print;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let config = args.config.load()?;
    if let Err(problem) = config.check_for_hardware() {
        eprintln!("ps2kbd: only a simulation can run with this: {problem}");
    }
    print(&toml::to_string(&config.tables)?)
}
