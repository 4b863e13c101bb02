//! `ps2kbd type`, `key` and `script`

pub mod follow;
pub mod input;
mod job;
pub mod secret_values;

use std::path::{Path, PathBuf};

use input::TextOptions;
use job::JobOptions;
use ps2kbd_core::key::Chord;
use ps2kbd_input::text::{JobRequest, Source, TextError};
use secret_values::SecretValues;

use super::options::DaemonAddress;
use super::output::Failure;

#[derive(clap::Args)]
pub struct TypeArgs {
    /// The text, with no Enter after it. Put -- before a text that begins with a dash
    #[arg(conflicts_with_all = ["file", "encoding"])]
    text: Option<String>,
    /// Type this file; - is standard input
    #[arg(long, value_name = "FILE", default_value = "-")]
    file: PathBuf,
    #[command(flatten)]
    typing: TextOptions,
    #[command(flatten)]
    job: JobOptions,
}

pub fn type_text(
    TypeArgs { text, file, typing, job }: TypeArgs,
    daemon: &DaemonAddress,
) -> Result<(), Failure> {
    let file_name = text.clone().filter(|text| Path::new(text).is_file());
    let doubt = |_: &Source| {
        file_name.map(|name| {
            format!("this types the name of a file; for its content, write --file {name}")
        })
    };
    let text = text.map_or_else(|| typing.read(&file), Ok);
    job.run(text.map(|text| typing.apply(JobRequest::text(text))), doubt, daemon)
}

#[derive(clap::Args)]
// Chords have no lines.
#[command(mut_arg("from_line", |arg| arg.hide(true)))]
pub struct KeyArgs {
    /// Keys joined by +, such as f1 or ctrl+alt+delete. Names are positions on a US keyboard
    #[arg(required = true, value_name = "CHORD")]
    chords: Vec<Chord>,
    #[command(flatten)]
    job: JobOptions,
}

pub fn key(KeyArgs { chords, job }: KeyArgs, daemon: &DaemonAddress) -> Result<(), Failure> {
    job.run(Ok(JobRequest::keys(chords)), |_| None, daemon)
}

#[derive(clap::Args)]
#[command(after_long_help = TOKENS)]
pub struct ScriptArgs {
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

pub fn script(args: ScriptArgs, daemon: &DaemonAddress) -> Result<(), Failure> {
    let ScriptArgs { file, literal, vars, secrets, through_resets, typing, job } = args;
    let request = typing.read(&file).and_then(|script| {
        let vars = secrets.add_to(vars.into_iter().collect(), file == Path::new("-"));
        let vars = vars.map_err(TextError::new)?;
        Ok(typing.apply(JobRequest { literal, vars, through_resets, ..JobRequest::script(script) }))
    });
    job.run(request, |_| None, daemon)
}
