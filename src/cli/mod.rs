//! The command line: one module for each command.

mod bench;
mod cancel;
mod check;
mod demo;
mod devices;
mod doctor;
mod failure;
mod generate;
mod job;
mod jobs;
mod key;
mod lockout;
mod macros;
mod matrix;
mod options;
mod output;
mod passwd;
mod readings;
mod release_lines;
mod reload;
mod report;
mod run;
mod script;
mod simulate;
mod status;
mod token;
mod trace;
mod type_text;

use std::process::ExitCode;

use clap::Parser;
use failure::Failure;

/// Turns a Raspberry Pi into a PS/2 or XT keyboard
#[derive(Parser)]
#[command(name = "ps2kbd", version)]
struct Cli {
    #[command(flatten)]
    daemon: options::DaemonAddress,
    #[command(subcommand)]
    command: CliCommand,
}

#[derive(clap::Subcommand)]
enum CliCommand {
    /// Try the keyboard on a simulated PC, with no hardware or root
    Demo(demo::Args),
    /// Run the daemon
    Run(run::Args),
    /// Validate the configuration and print it with its defaults
    Check(check::Args),
    /// Have the daemon read its configuration again, and say whether it took it
    Reload(reload::Args),
    /// Show the PC's state, the sources and the counters
    Status(status::Args),
    /// Type text on the PC
    Type(type_text::Args),
    /// Press and release chords, such as ctrl+alt+delete
    Key(key::Args),
    /// Run a script in Packer's boot_command syntax
    Script(script::Args),
    /// List, run and record macros
    Macro(macros::Args),
    /// List the recent jobs: when, who, which macro, and how each ended
    Jobs(jobs::Args),
    /// Stop all jobs and release every injected key
    Cancel(cancel::Args),
    /// Refuse all injected keys while someone works on the machine
    Lockout(lockout::Args),
    /// Follow the wire, decoded, in both directions
    Trace(trace::Args),
    /// Show each reading of the scanners and serial lines, and what becomes of it
    Readings(readings::Args),
    /// Check the lines, permissions, timing, input devices and the board
    Doctor(doctor::Args),
    /// Write one file for a bug report, with no keystroke or secret in it
    Report(report::Args),
    /// List the input devices, and say which would be used
    Devices(devices::Args),
    /// Learn or test a key matrix
    Matrix(matrix::Args),
    /// Measure whether this machine can keep the wire's timing
    Bench(bench::Args),
    /// Play scenarios against the simulated PC
    Simulate(simulate::Args),
    /// Set a network user's password and rights
    Passwd(passwd::Args),
    /// Make, list and revoke network tokens for scripts
    Token(token::Args),
    /// Let go of the GPIO lines after a crash
    ReleaseLines(release_lines::Args),
    /// Write the man pages and shell completions
    #[command(hide = true)]
    Generate(generate::Args),
}

impl CliCommand {
    fn works_over_the_network(&self) -> bool {
        use CliCommand::*;
        if let Macro(args) = self {
            return args.works_over_the_network();
        }
        matches!(
            self,
            Status(_) | Jobs(_) | Type(_) | Key(_) | Script(_) | Cancel(_) | Lockout(_) | Trace(_)
        )
    }
}

pub fn main() -> ExitCode {
    let Cli { daemon, command } = Cli::parse();
    if daemon.url.is_some() && !command.works_over_the_network() {
        return Failure::bad_input("this command works only on this machine; leave out --url")
            .report();
    }
    let result = match command {
        CliCommand::Demo(args) => demo::run(args),
        CliCommand::Run(args) => run::run(args, &daemon),
        CliCommand::Check(args) => check::run(args),
        CliCommand::Reload(args) => reload::run(args, &daemon),
        CliCommand::Status(args) => status::run(args, &daemon),
        CliCommand::Type(args) => type_text::run(args, &daemon),
        CliCommand::Key(args) => key::run(args, &daemon),
        CliCommand::Script(args) => script::run(args, &daemon),
        CliCommand::Macro(args) => macros::run(args, &daemon),
        CliCommand::Jobs(args) => jobs::run(args, &daemon),
        CliCommand::Cancel(args) => cancel::run(args, &daemon),
        CliCommand::Lockout(args) => lockout::run(args, &daemon),
        CliCommand::Trace(args) => trace::run(args, &daemon),
        CliCommand::Readings(args) => readings::run(args, &daemon),
        CliCommand::Doctor(args) => doctor::run(args, &daemon),
        CliCommand::Report(args) => report::run(args, &daemon),
        CliCommand::Devices(args) => devices::run(args),
        CliCommand::Matrix(args) => matrix::run(args),
        CliCommand::Bench(args) => bench::run(args),
        CliCommand::Simulate(args) => simulate::run(args),
        CliCommand::Passwd(args) => passwd::run(args),
        CliCommand::Token(args) => token::run(args),
        CliCommand::ReleaseLines(args) => release_lines::run(args),
        CliCommand::Generate(args) => generate::run(args),
    };
    result.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
