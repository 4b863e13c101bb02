//! `ps2kbd matrix`

mod config_file;
mod dialogue;
mod learn;
mod lesson;
mod test;
mod view;

use super::Failure;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Work out a panel's wiring from key presses, and write it to the configuration
    Learn(learn::Args),
    /// Show the matrix live, with bounce times and phantom keys; sends nothing to the PC
    Test(test::Args),
}

pub fn run(args: Args) -> Result<(), Failure> {
    match args.command {
        Command::Learn(args) => learn::run(args),
        Command::Test(args) => test::run(args),
    }
}
