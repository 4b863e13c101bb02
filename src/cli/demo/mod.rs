//! `ps2kbd demo`

mod keys;
mod terminal;
mod view;

use std::io::{self, IsTerminal, Write};
use std::net::Ipv4Addr;
use std::process::{Command, Stdio};

use anyhow::Context;
use ps2kbd_config::Config;
use ps2kbd_config::http::HttpConfig;
use ps2kbd_core::engine;
use ps2kbd_core::job::JobState;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::text::{self, JobRequest, encoding};
use ps2kbd_sim::{ACCESS_COST, Firmware, Host, Simulation};

use super::Failure;
use super::trace::interruption;
use crate::client::block_on;
use crate::daemon::{RunOptions, Services, Supervisor};
use crate::sources::http::{DemoLogin, HttpServer};

const SAMPLE: &str = "Hello from ps2kbd! Each of these keys crossed a simulated PS/2 cable.\n";

#[derive(clap::Args)]
pub struct Args {
    /// Open the web console on this machine instead
    #[arg(long)]
    web: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let is_interactive = io::stdin().is_terminal() && io::stdout().is_terminal();
    if !args.web && !is_interactive {
        return type_input();
    }
    block_on(async {
        let listen = (Ipv4Addr::LOCALHOST, 0).into();
        let http = Some(HttpConfig { listen, tls: false, ..HttpConfig::default() });
        let options = RunOptions { simulate: true, wait: false };
        let mut daemon = Supervisor::new(Config { http, ..Config::default() }, options)?;
        let login = args.web.then(DemoLogin::generate);
        if let Some(login) = &login {
            daemon.add(|services, options| HttpServer::for_demo(services, options, login));
        }
        daemon.start().await?;
        let shown = match login {
            Some(login) => serve(daemon.services(), login).await,
            None => terminal::run(daemon.services()).await,
        };
        daemon.stop().await;
        Ok(shown?)
    })?
}

/// Nobody is watching, so this runs in virtual time.
fn type_input() -> Result<(), Failure> {
    let refused =
        |cause: &dyn std::fmt::Display| Failure::bad_input(format!("standard input: {cause}"));
    let mut text = String::new();
    if !io::stdin().is_terminal() {
        let bytes = ps2kbd_config::files::read_at_most(io::stdin(), text::MAX_BYTES)
            .map_err(|error| refused(&error))?;
        text = encoding::decode(&bytes).map_err(|refusal| refused(&refusal))?;
    }
    let config = Config::default();
    let text = if text.is_empty() { SAMPLE.into() } else { text };
    let request = JobRequest { cps: Some(0.0), ..JobRequest::text(text) };
    let plan = config.typing.plan(&request).map_err(|refusal| refused(&refusal))?;

    let mut simulation = Simulation::new(&config, Host::I8042, ACCESS_COST);
    simulation.boot(Firmware::Seabios).map_err(Failure::failed)?;
    simulation.command(engine::Command::Submit(plan.into_job(1)));
    simulation.run_until(Duration::MAX, |simulation| !simulation.mail.endings.is_empty());
    simulation.wait(millis(100));
    let screen = &simulation.pc().screen.text;
    let line_end = if screen.ends_with('\n') { "" } else { "\n" };
    match write!(io::stdout(), "{screen}{line_end}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => return Err(error.into()),
        _ => {}
    }
    match (simulation.mail.endings[0].state, simulation.violations()) {
        (JobState::Done, []) => Ok(()),
        (_, [violation, ..]) => Err(Failure::failed(violation)),
        (state, []) => Err(Failure::failed(format!("the typing was {state}"))),
    }
}

async fn serve(daemon: &Services, login: DemoLogin) -> anyhow::Result<()> {
    let interrupted = interruption()?;
    let address = daemon.details.get().http_address.context("the web server did not start")?;
    let link = format!("http://{address}{}", login.path);
    let (user, password) = (login.user, login.password);
    writeln!(
        io::stdout(),
        "The console of a simulated PC is at\n\n  {link}\n\n\
         The link logs in once. After that, log in as {user} with the password {password}\n\
         Ctrl+C ends the demo."
    )?;
    open_browser(&link);
    interrupted.await;
    Ok(())
}

/// Only for a person at a desktop. The link has been printed, so a failure does not matter.
fn open_browser(link: &str) {
    let has_desktop =
        ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| std::env::var_os(name).is_some());
    if has_desktop && io::stdout().is_terminal() {
        let mut opener = Command::new("xdg-open");
        opener.arg(link).stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::null());
        std::thread::spawn(move || opener.status());
    }
}
