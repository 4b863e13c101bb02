//! `ps2kbd macro`

mod list;
mod recorded;
mod rows;
mod run;
mod run_args;
mod secret_values;

pub use secret_values::SecretValues;

use super::Failure;
use super::options::DaemonAddress;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: MacroCommand,
}

#[derive(clap::Subcommand)]
enum MacroCommand {
    /// List the macros, with their descriptions and parameters
    List(list::Args),
    /// Run a macro once, or once for each row of a CSV file
    Run(Box<run_args::Args>),
    #[command(flatten)]
    Recorded(recorded::RecordedCommand),
}

impl Args {
    pub fn works_over_the_network(&self) -> bool {
        matches!(self.command, MacroCommand::List(_) | MacroCommand::Run(_))
    }
}

pub fn run(args: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
    match args.command {
        MacroCommand::List(args) => list::run(args, daemon),
        MacroCommand::Run(args) => run::run(&args, daemon),
        MacroCommand::Recorded(command) => recorded::run(command, daemon),
    }
}
