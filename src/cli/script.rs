//! `ps2kbd script`

use std::path::{Path, PathBuf};

use ps2kbd_input::text::{JobRequest, TextError};

use super::Failure;
use super::job::{JobOptions, TextOptions};
use super::macros::SecretValues;
use super::options::DaemonAddress;

#[derive(clap::Args)]
#[command(after_long_help = TOKENS)]
pub struct Args {
    /// The script; - is standard input
    file: PathBuf,
    /// Type what would be refused as text: a misspelt token, {Tab}, an array or a variable
    #[arg(long, conflicts_with_all = ["value_file", "ask"])]
    literal: bool,
    /// The value of a variable such as {{ .HTTPIP }} or ${var.name}. It is typed as text
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = parse_variable, conflicts_with = "literal")]
    vars: Vec<(String, String)>,
    #[command(flatten)]
    secrets: SecretValues,
    /// Go on if the PC resets or disables the keyboard during a <wait>
    #[arg(long)]
    through_resets: bool,
    #[command(flatten)]
    typing: TextOptions,
    #[command(flatten)]
    job: JobOptions,
}

const TOKENS: &str = "\
Characters are typed as they stand, but line ends type nothing. The file may also hold the
boot_command array of a Packer template, in JSON or HCL. Tokens:
  <enter> <esc> <tab> <bs> <del> <f1> <up> ...  Tap that key
  <leftAltOn> <leftAltOff> <cOn> <cOff>         Hold or release it
  <wait> <wait5> <wait1m30s>                    Wait 1 s, 5 s, or that time
  <key NumpadEnter> <key ctrl+alt+delete>       Tap any key or chord
  <waitReset> <waitReset 5m>                    Wait until the PC has reset the keyboard
  <waitLed num on> <waitLed caps off 30s>       Wait for an LED
  <repeat del 10s>                              Tap a key again and again, through any reset";

fn parse_variable(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE, as in HTTPIP=10.0.0.2")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

pub fn run(args: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
    let Args { file, literal, vars, secrets, through_resets, typing, job } = args;
    let request = typing.read(&file).and_then(|script| {
        let vars = secrets.add_to(vars.into_iter().collect(), file == Path::new("-"));
        let vars = vars.map_err(TextError::new)?;
        Ok(typing.apply(JobRequest { literal, vars, through_resets, ..JobRequest::script(script) }))
    });
    job.run(request, |_| None, daemon)
}
