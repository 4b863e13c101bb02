//! `ps2kbd demo`

mod view;

use std::io::{self, IsTerminal, Write};

use view::DemoView;

use super::Failure;
use super::output::print;
use crate::sources::http::DemoLogin;
use crate::tools::demo;
use crate::tools::runtime::block_on;

#[derive(clap::Args)]
pub struct Args {
    /// Open the web console on this machine instead
    #[arg(long)]
    web: bool,
}

pub fn run(args: Args) -> Result<(), Failure> {
    if args.web {
        Ok(block_on(demo::serve_web_console(show_link))??)
    } else if io::stdin().is_terminal() && io::stdout().is_terminal() {
        Ok(block_on(demo::run_in_terminal(DemoView::default()))??)
    } else {
        run_piped()
    }
}

fn run_piped() -> Result<(), Failure> {
    let plan = demo::plan_piped_text()
        .map_err(|error| Failure::bad_input(format!("standard input: {error}")))?;
    let screen = demo::type_in_simulation(plan)?;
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
        demo::open_browser(link);
    }
    Ok(())
}
