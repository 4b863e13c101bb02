//! `ps2kbd macro run`

use ps2kbd_core::job::{JobState, StopReason};
use ps2kbd_input::text::JobRequest;

use super::args::RunArgs;
use super::csv;
use crate::client::DaemonClient;
use crate::commands::options::DaemonAddress;
use crate::commands::output::{Failure, print, print_json};
use crate::commands::runtime::block_on;
use crate::commands::typing::follow::{FollowError, JobProgressBar, submit_and_follow};
use crate::protocol::Receipt;

pub fn run(args: &RunArgs, daemon: &DaemonAddress) -> Result<(), Failure> {
    let request = args.request(daemon)?;
    let client = daemon.client()?;
    match &args.csv {
        Some(file) => block_on(csv::run(args, file, request, &client))?,
        None if args.dry_run => block_on(check(args, request, &client))?,
        None => block_on(run_once(args, &request, &client))?,
    }
}

async fn check(args: &RunArgs, request: JobRequest, daemon: &DaemonClient) -> Result<(), Failure> {
    let checked = daemon.dry_run(request).await.map_err(|error| args.explain(error))?;
    match args.json {
        true => print_json(&checked),
        false => print("The macro can be typed with these values. Nothing was typed.\n"),
    }
}

async fn run_once(
    args: &RunArgs,
    request: &JobRequest,
    daemon: &DaemonClient,
) -> Result<(), Failure> {
    let mut bar = None;
    let on_progress = move |receipt: &Receipt| {
        bar.get_or_insert_with(|| JobProgressBar::new(receipt)).show(receipt);
    };
    let receipt =
        submit_and_follow(daemon, request, on_progress).await.map_err(|error| match error {
            FollowError::InvalidText(error) => args.refuse(None, error),
            FollowError::NotSubmitted(error) => args.explain(error),
            error => error.into(),
        })?;
    if args.json {
        print_json(&receipt)?;
    }
    if receipt.state == JobState::Done {
        return Ok(());
    }
    let may_give_options = matches!(daemon, DaemonClient::Socket(_));
    let advice = advise(&receipt, request, may_give_options);
    Err(Failure::failed(
        [receipt.to_string()].into_iter().chain(advice).collect::<Vec<_>>().join("\n"),
    ))
}

/// The user cannot see the script, so there is no line to name, and no character to look for.
fn advise(receipt: &Receipt, request: &JobRequest, may_give_options: bool) -> Vec<String> {
    let &Receipt { state, sent, total, reason, .. } = receipt;
    let mut lines = Vec::new();
    let was_reset = matches!(reason, Some(StopReason::HostReset | StopReason::HostDisabled));
    if may_give_options && was_reset && !request.through_resets {
        lines.push("If the PC is meant to restart during a <wait>, add --through-resets".into());
    }
    if state == JobState::Uncertain || (1..total).contains(&sent) {
        lines.push("Check the PC's screen, and put it right before you run the macro again".into());
    }
    if may_give_options && state == JobState::Interrupted && (1..total).contains(&sent) {
        lines.push(format!("To type only the rest instead, add --from {sent}"));
    }
    lines
}
