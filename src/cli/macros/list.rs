//! `ps2kbd macro list`

use crate::cli::Failure;
use crate::cli::options::DaemonAddress;
use crate::cli::output::{print, print_columns, print_json};
use crate::protocol::MacroInfo;
use crate::tools::runtime::block_on;

#[derive(clap::Args)]
pub struct Args {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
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
