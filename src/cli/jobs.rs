//! `ps2kbd jobs`

use ps2kbd_core::job::JobState;

use super::Failure;
use super::options::DaemonAddress;
use super::output::{print, print_columns, print_json};
use crate::protocol::Receipt;
use crate::tools::runtime::block_on;

#[derive(clap::Args)]
pub struct Args {
    /// Print the receipts as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
    let list = block_on(daemon.client()?.jobs())??;
    if args.json {
        return print_json(&list);
    }
    if list.jobs.is_empty() {
        return print("There has been no job since the daemon started.\n");
    }
    let header = ["JOB", "QUEUED (UTC)", "BY", "MACRO", "STATE"].map(str::to_owned);
    print_columns([header].into_iter().chain(list.jobs.into_iter().map(row)).collect())
}

fn row(receipt: Receipt) -> [String; 5] {
    let place = receipt.stopped_at().map(|place| format!(" ({place})")).unwrap_or_default();
    let Receipt { id, state, sent, total, reason, by, macro_name, queued_at, .. } = receipt;
    let time = queued_at.as_deref().and_then(|time| time.split('.').next());
    let why = reason.map(|reason| format!(": {}", reason.explanation())).unwrap_or_default();
    let state = match state {
        JobState::Done | JobState::Queued => state.to_string(),
        _ => format!("{state} at {sent} of {total}{place}{why}"),
    };
    let time = time.unwrap_or("-").replace('T', " ");
    [id.to_string(), time, by, macro_name.unwrap_or("-".to_owned()), state]
}
