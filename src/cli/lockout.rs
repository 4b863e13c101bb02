//! `ps2kbd lockout`

use super::Failure;
use super::options::DaemonAddress;
use super::output::print;
use crate::protocol::Lockout;
use crate::tools::runtime::block_on;

#[derive(clap::Args)]
pub struct Args {
    /// Without it, show the lock-out
    #[arg(ignore_case = true)]
    state: Option<OnOrOff>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum OnOrOff {
    On,
    Off,
}

pub fn run(Args { state }: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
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
