//! `ps2kbd generate`

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;

use super::Cli;
use super::output::Failure;

/// Where Debian's shells look for completions, under `/usr/share`.
const COMPLETIONS: [(Shell, &str); 3] = [
    (Shell::Bash, "bash-completion/completions/ps2kbd"),
    (Shell::Fish, "fish/vendor_completions.d/ps2kbd.fish"),
    (Shell::Zsh, "zsh/vendor-completions/_ps2kbd"),
];

const MAIN_PAGE_END: &str = r#".SH "EXIT STATUS"
0: done. 1: failed while running. 2: bad usage or input, and nothing was sent.
.SH FILES
.TP
.I /etc/ps2kbd/ps2kbd.toml
The configuration.
.TP
.I /run/ps2kbd/control.sock
The daemon's control socket, open to the group ps2kbd.
.TP
.I /usr/share/doc/ps2kbd/docs
The manual: wiring, configuration, automation and troubleshooting.
.SH WARNINGS
The PC's port is 5 V and damages a Pi that has no level shifter.
A Pi that hangs cannot release a key: never let ps2kbd carry an emergency stop or a
hold-to-run control.
"#;

#[derive(clap::Args)]
pub struct Args {
    /// The folder to fill, laid out as /usr/share is
    directory: PathBuf,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    write_pages(&command, MAIN_PAGE_END, &args.directory.join("man/man1"))?;
    for (shell, path) in COMPLETIONS {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut command, "ps2kbd", &mut script);
        write(&args.directory.join(path), &script)?;
    }
    Ok(())
}

/// Writes a page for the command, and for each command under it.
fn write_pages(command: &Command, end: &str, directory: &Path) -> anyhow::Result<()> {
    let man = Man::new(command.clone()).source(concat!("ps2kbd ", env!("CARGO_PKG_VERSION")));
    let mut page = Vec::new();
    man.render(&mut page)?;
    page.extend(end.as_bytes());
    write(&directory.join(man.get_filename()), &page)?;
    command
        .get_subcommands()
        .filter(|subcommand| !subcommand.is_hide_set())
        .try_for_each(|subcommand| write_pages(subcommand, "", directory))
}

fn write(path: &Path, content: &[u8]) -> anyhow::Result<()> {
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::write(path, content))
        .with_context(|| format!("cannot write {}", path.display()))
}
