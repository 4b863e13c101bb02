//! `ps2kbd readings`

use std::io;
use std::io::Write;

use ps2kbd_config::control::DEFAULT_SOCKET;

use super::options::DaemonAddress;
use super::output::Failure;
use super::runtime::{StopSignals, block_on};
use crate::client::{SocketClient, reply_as};
use crate::protocol::socket::Command;
use crate::protocol::{Fate, ReadingEntry};
use crate::support::text::is_unsafe;

#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, daemon: &DaemonAddress) -> Result<(), Failure> {
    let socket = daemon.socket.clone().unwrap_or(DEFAULT_SOCKET.into());
    block_on(async {
        let mut client = SocketClient::connect(&socket).await?;
        let mut signals = StopSignals::catch()?;
        let readers =
            reply_as!(client.call(Command::Readings).await?, Watching { readers } => readers)?;
        if readers.is_empty() {
            eprintln!(
                "The configuration has no [[serial]] and no [[input]] with mode = \"scanner\"."
            );
        }
        eprintln!("Showing each reading. They are still typed. Ctrl+C ends it.");
        loop {
            let line = tokio::select! {
                () = signals.next() => return Ok(()),
                reply = client.receive() => match reply_as!(reply?, Reading(it) => Ok(it), MissedReadings { count } => Err(count))? {
                    Ok(entry) if args.json => serde_json::to_string(&entry)?,
                    Ok(entry) => describe(&entry),
                    Err(missed) => {
                        eprintln!("{missed} lines came too fast to show.");
                        continue;
                    }
                },
            };
            match writeln!(io::stdout(), "{}", escaped(&line)) {
                Err(error) if error.kind() == io::ErrorKind::BrokenPipe => return Ok(()),
                written => written?,
            }
        }
    })?
}

fn describe(entry: &ReadingEntry) -> String {
    let ReadingEntry { reader, text, values, .. } = entry;
    let action = entry.script.clone().or_else(|| {
        // The line shows the whole reading already.
        let values = values.iter().filter(|&(name, value)| name != "text" || value != text);
        let values = values.map(|(name, value)| format!(" {name}={value:?}"));
        Some(format!("macro {}{}", entry.macro_name.as_ref()?, values.collect::<String>()))
    });
    let why = entry.why.as_ref().map(|why| format!(": {why}")).unwrap_or_default();
    let outcome = match (entry.job, entry.fate, action) {
        (Some(job), None, action) => format!("job {job} types {}", action.unwrap_or_default()),
        (Some(job), Some(Fate::Typed), _) => format!("job {job} is done"),
        (Some(job), Some(fate), _) => format!("job {job} failed, {fate}{why}"),
        (None, fate, action) => {
            let action = action.map(|it| format!("; it would type {it}")).unwrap_or_default();
            format!("not typed, {}{why}{action}", fate.map_or("", Fate::name))
        }
    };
    format!("{reader}  {text:?}  {outcome}")
}

/// A reading must not steer the terminal. These escapes are also valid in JSON.
fn escaped(line: &str) -> String {
    let escape = |it: char| match is_unsafe(it) {
        true => format!("\\u{:04x}", u32::from(it)),
        false => it.to_string(),
    };
    line.chars().map(escape).collect()
}
