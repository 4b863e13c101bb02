//! `ps2kbd matrix`

mod config_file;
mod config_text;
mod learn;
mod learner;
mod monitor;
mod session;
mod test;
mod view;

use super::output::Failure;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: MatrixCommand,
}

#[derive(clap::Subcommand)]
enum MatrixCommand {
    /// Work out a panel's wiring from key presses, and write it to the configuration
    Learn(learn::Args),
    /// Show the matrix live, with bounce times and phantom keys; sends nothing to the PC
    Test(test::Args),
}

pub fn run(args: Args) -> Result<(), Failure> {
    match args.command {
        MatrixCommand::Learn(args) => learn::run(args),
        MatrixCommand::Test(args) => test::run(args),
    }
}
