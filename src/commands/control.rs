//! `ps2kbd cancel`, `lockout` and `jobs`

use ps2kbd_core::job::JobState;

use super::options::DaemonAddress;
use super::output::{Failure, print, print_columns, print_json};
use super::runtime::block_on;
use crate::protocol::{Lockout, Receipt};

#[derive(clap::Args)]
pub struct CancelArgs {}

pub fn cancel(_args: CancelArgs, daemon: &DaemonAddress) -> Result<(), Failure> {
    let stopped = match block_on(daemon.client()?.cancel_all())?? {
        0 => "No job was running".to_owned(),
        1 => "Stopped 1 job".to_owned(),
        count => format!("Stopped {count} jobs"),
    };
    print(&format!("{stopped}. Every injected key is released.\n"))
}

#[derive(clap::Args)]
pub struct LockoutArgs {
    /// Without it, show the lock-out
    #[arg(ignore_case = true)]
    state: Option<OnOrOff>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum OnOrOff {
    On,
    Off,
}

pub fn lockout(LockoutArgs { state }: LockoutArgs, daemon: &DaemonAddress) -> Result<(), Failure> {
    let wanted = state.map(|state| state == OnOrOff::On);
    match block_on(daemon.client()?.lockout(wanted))?? {
        Lockout { switch: true, .. } if state == Some(OnOrOff::Off) => {
            Err(Failure::failed("the command's lock-out is off, but the switch still locks"))
        }
        Lockout { switch: true, command: false } => print("The switch locks injected keys out.\n"),
        Lockout { command: true, .. } => print("Injected keys are locked out.\n"),
        Lockout { .. } => print("Injected keys are allowed.\n"),
    }
}

#[derive(clap::Args)]
pub struct JobsArgs {
    /// Print the receipts as JSON
    #[arg(long)]
    json: bool,
}

pub fn jobs(args: JobsArgs, daemon: &DaemonAddress) -> Result<(), Failure> {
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
