//! `ps2kbd demo`

mod daemon;
mod input;
mod terminal;
mod view;

use std::io;
use std::io::{IsTerminal, Write};

use anyhow::anyhow;
use daemon::{open_browser, serve_web_console};
use ps2kbd_config::Config;
use ps2kbd_config::files::read_at_most;
use ps2kbd_core::engine::Command;
use ps2kbd_core::job::JobState;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::text;
use ps2kbd_input::text::{JobRequest, Plan, encoding};
use ps2kbd_sim::{DEFAULT_COSTS, Firmware, Host, Simulation};
use terminal::run_in_terminal;
use view::DemoView;

use super::output::{Failure, print};
use super::runtime::block_on;
use crate::sources::http::DemoLogin;

#[derive(clap::Args)]
pub struct Args {
    /// Open the web console on this machine instead
    #[arg(long)]
    web: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    if args.web {
        Ok(block_on(serve_web_console(show_link))??)
    } else if io::stdin().is_terminal() && io::stdout().is_terminal() {
        Ok(block_on(run_in_terminal(DemoView::default()))??)
    } else {
        run_piped()
    }
}

fn run_piped() -> Result<(), Failure> {
    let plan = plan_piped_text()
        .map_err(|error| Failure::bad_input(format!("standard input: {error}")))?;
    let screen = type_in_simulation(plan)?;
    let line_end = if screen.text.ends_with('\n') { "" } else { "\n" };
    print(&format!("{}{line_end}", screen.text))?;
    Ok(screen.outcome?)
}

fn show_link(link: &str, DemoLogin { user, password, .. }: &DemoLogin) -> io::Result<()> {
    writeln!(
        io::stdout(),
        "The console of a simulated PC is at\n\n  {link}\n\n\
         The link logs in once. After that, log in as {user} with the password {password}\n\
         Ctrl+C ends the demo."
    )?;
    // A script that reads the link does not want a browser.
    if io::stdout().is_terminal() {
        open_browser(link);
    }
    Ok(())
}

const SAMPLE: &str = "Hello from ps2kbd! Each of these keys crossed a simulated PS/2 cable.\n";

/// Our choice: ample time for the simulated PC to read the last bytes after the job has ended.
const DRAIN_TIME: Duration = millis(100);

pub struct TypedScreen {
    /// What the simulated PC shows.
    pub text: String,
    /// An error if the job did not finish, or if the keyboard broke a timing rule.
    pub outcome: anyhow::Result<()>,
}

/// Plans the typing of standard input, or of a sample text if there is no input.
pub fn plan_piped_text() -> anyhow::Result<Plan> {
    let mut text = String::new();
    if !io::stdin().is_terminal() {
        text = encoding::decode(&read_at_most(io::stdin(), text::MAX_BYTES)?)?;
    }
    let text = if text.is_empty() { SAMPLE.into() } else { text };
    Ok(Config::default().typing.plan(&JobRequest { cps: Some(0.0), ..JobRequest::text(text) })?)
}

/// Boots a simulated PC and types on it.
pub fn type_in_simulation(plan: Plan) -> anyhow::Result<TypedScreen> {
    let mut simulation = Simulation::new(&Config::default(), Host::I8042, DEFAULT_COSTS);
    simulation.boot(Firmware::Seabios)?;
    simulation.command(Command::Submit(plan.into_job(1)));
    simulation.run_until(Duration::MAX, |simulation| !simulation.link.outcomes.is_empty());
    simulation.wait(DRAIN_TIME);
    let outcome = match (simulation.link.outcomes[0].state, simulation.violations()) {
        (JobState::Done, []) => Ok(()),
        (_, [violation, ..]) => Err(anyhow!("{violation}")),
        (state, []) => Err(anyhow!("the typing was {state}")),
    };
    Ok(TypedScreen { text: simulation.pc().screen.text.clone(), outcome })
}
