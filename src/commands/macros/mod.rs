//! `ps2kbd macro`

mod args;
mod csv;
mod recorded;
mod row_jobs;
mod run;

use args::RunArgs;

use super::options::DaemonAddress;
use super::output::{Failure, print, print_columns, print_json};
use super::runtime::block_on;
use crate::protocol::MacroInfo;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: MacroCommand,
}

#[derive(clap::Subcommand)]
enum MacroCommand {
    /// List the macros, with their descriptions and parameters
    List(ListArgs),
    /// Run a macro once, or once for each row of a CSV file
    Run(Box<RunArgs>),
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
        MacroCommand::List(args) => list(args, daemon),
        MacroCommand::Run(args) => run::run(&args, daemon),
        MacroCommand::Recorded(command) => recorded::run(command, daemon),
    }
}

#[derive(clap::Args)]
pub struct ListArgs {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

pub fn list(args: ListArgs, daemon: &DaemonAddress) -> Result<(), Failure> {
    let list = block_on(daemon.client()?.macros())??;
    if args.json {
        return print_json(&list);
    }
    if list.macros.is_empty() {
        return print("There are no macros.\n");
    }
    print_columns(list.macros.into_iter().flat_map(rows).collect())
}

fn rows(info: MacroInfo) -> impl Iterator<Item = [String; 2]> {
    let description = if info.recorded { "(recorded)".to_owned() } else { info.description };
    let params = info.params.into_iter().map(|param| {
        let rule = param.hint.or(param.pattern).unwrap_or("any one line".to_owned());
        [format!("  {}=", param.name), rule]
    });
    [[info.name, description]].into_iter().chain(params)
}
