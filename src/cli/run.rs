//! `ps2kbd run`

use std::sync::Arc;

use log::LevelFilter;
use ps2kbd_config::Config;

use super::Failure;
use super::options::{ConfigFile, DaemonAddress};
use crate::daemon::supervisor::process;
use crate::daemon::{self, RunOptions};
use crate::sources;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
    /// Put a simulated PC in the place of the GPIO lines
    #[arg(long)]
    simulate: bool,
    /// Wait for GPIO lines that cannot be had yet, as under systemd
    #[arg(long)]
    wait: bool,
    /// How much to log: error, warn, info or debug
    #[arg(long, env = "PS2KBD_LOG", value_name = "LEVEL", default_value = "info", value_parser = parse_level)]
    log: LevelFilter,
}

/// A name, or a number from 1 for `error` to 5 for `trace`.
fn parse_level(text: &str) -> Result<LevelFilter, &'static str> {
    let by_number = || log::Level::iter().nth(text.parse::<usize>().ok()?.checked_sub(1)?);
    let level = text.parse().ok().or_else(by_number);
    level.map(|level| level.to_level_filter()).ok_or("write error, warn, info or debug")
}

pub fn run(args: Args, address: &DaemonAddress) -> Result<(), Failure> {
    let socket = address.socket.clone();
    let with_socket = move |mut config: Config| {
        config.control.socket = socket.clone().unwrap_or(config.control.socket);
        config
    };
    let config = with_socket(args.config.load()?);
    if !args.simulate {
        config.check_for_hardware().map_err(Failure::bad_input)?;
    }
    let path = args.config.config;
    let reloader = Arc::new(move || Config::reload(path.as_deref()).map(&with_socket));
    let options = RunOptions { simulate: args.simulate, wait: args.wait };
    let mut log = daemon::log::start(args.log)?;
    process::run(config, reloader, options, sources::register).map_err(|error| {
        // The log prints the failure. Printing it here could hang if nothing reads standard error.
        log.failure = Some(format!("{error:#}"));
        Failure::failed("")
    })
}
