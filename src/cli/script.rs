//! `ps2kbd script`

use std::path::PathBuf;

use ps2kbd_input::text::JobRequest;

use super::Failure;
use super::job::{JobOptions, TextOptions};
use super::options::DaemonAddress;

#[derive(clap::Args)]
#[command(after_long_help = TOKENS)]
pub struct Args {
    /// The script; - is standard input
    file: PathBuf,
    /// Type a misspelt token such as <entr> as text, as Packer does
    #[arg(long)]
    literal: bool,
    #[command(flatten)]
    typing: TextOptions,
    #[command(flatten)]
    job: JobOptions,
}

const TOKENS: &str = "\
Characters are typed as they stand, but line ends type nothing. Tokens:
  <enter> <esc> <tab> <bs> <del> <f1> <up> ...  Tap that key
  <leftAltOn> <leftAltOff> <cOn> <cOff>         Hold or release it
  <wait> <wait5> <wait1m30s>                    Wait 1 s, 5 s, or that time
  <key NumpadEnter> <key ctrl+alt+delete>       Tap any key or chord
  <waitReset> <waitReset 5m>                    Wait until the PC has reset the keyboard
  <waitLed num on> <waitLed caps off 30s>       Wait for an LED
  <repeat del 10s>                              Tap a key again and again, through any reset";

pub fn run(args: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
    let Args { file, literal, typing, job } = args;
    let request =
        typing.read(&file).map(|script| JobRequest { literal, ..JobRequest::script(script) });
    job.run(request.map(|request| typing.apply(request)), daemon)
}
