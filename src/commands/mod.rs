//! The command line: one module for each command.

mod accounts;
mod bench;
mod check;
mod control;
mod demo;
mod doctor;
mod generate;
mod macros;
mod matrix;
mod options;
mod output;
mod readings;
mod report;
mod runtime;
mod service;
mod simulate;
mod status;
mod trace;
mod typing;

use std::process::ExitCode;

use clap::Parser;
use output::Failure;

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
    Run(service::RunArgs),
    /// Validate the configuration and print it with its defaults
    Check(check::CheckArgs),
    /// Have the daemon read its configuration again, and say whether it took it
    Reload(service::ReloadArgs),
    /// Show the PC's state, the sources and the counters
    Status(status::Args),
    /// Type text on the PC
    Type(typing::TypeArgs),
    /// Press and release chords, such as ctrl+alt+delete
    Key(typing::KeyArgs),
    /// Run a script in Packer's boot_command syntax
    Script(typing::ScriptArgs),
    /// List, run and record macros
    Macro(macros::Args),
    /// List the recent jobs: when, who, which macro, and how each ended
    Jobs(control::JobsArgs),
    /// Stop all jobs and release every injected key
    Cancel(control::CancelArgs),
    /// Refuse all injected keys while someone works on the machine
    Lockout(control::LockoutArgs),
    /// Follow the wire, decoded, in both directions
    Trace(trace::Args),
    /// Show each reading of the scanners and serial lines, and what becomes of it
    Readings(readings::Args),
    /// Check the lines, permissions, timing, input devices and the board
    Doctor(doctor::Args),
    /// Write one file for a bug report, with no keystroke or secret in it
    Report(report::Args),
    /// List the input devices, and say which would be used
    Devices(check::DevicesArgs),
    /// Learn or test a key matrix
    Matrix(matrix::Args),
    /// Measure whether this machine can keep the wire's timing
    Bench(bench::Args),
    /// Play scenarios against the simulated PC
    Simulate(simulate::Args),
    /// Set a network user's password and rights
    Passwd(accounts::PasswdArgs),
    /// Make, list and revoke network tokens for scripts
    Token(accounts::TokenArgs),
    /// Let go of the GPIO lines after a crash
    ReleaseLines(service::ReleaseArgs),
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
        CliCommand::Run(args) => service::run(args, &daemon),
        CliCommand::Check(args) => check::check(args),
        CliCommand::Reload(args) => service::reload(args, &daemon),
        CliCommand::Status(args) => status::run(args, &daemon),
        CliCommand::Type(args) => typing::type_text(args, &daemon),
        CliCommand::Key(args) => typing::key(args, &daemon),
        CliCommand::Script(args) => typing::script(args, &daemon),
        CliCommand::Macro(args) => macros::run(args, &daemon),
        CliCommand::Jobs(args) => control::jobs(args, &daemon),
        CliCommand::Cancel(args) => control::cancel(args, &daemon),
        CliCommand::Lockout(args) => control::lockout(args, &daemon),
        CliCommand::Trace(args) => trace::run(args, &daemon),
        CliCommand::Readings(args) => readings::run(args, &daemon),
        CliCommand::Doctor(args) => doctor::run(args, &daemon),
        CliCommand::Report(args) => report::run(args, &daemon),
        CliCommand::Devices(args) => check::devices(args),
        CliCommand::Matrix(args) => matrix::run(args),
        CliCommand::Bench(args) => bench::run(args),
        CliCommand::Simulate(args) => simulate::run(args),
        CliCommand::Passwd(args) => accounts::passwd(args),
        CliCommand::Token(args) => accounts::token(args),
        CliCommand::ReleaseLines(args) => service::release_lines(args),
        CliCommand::Generate(args) => generate::run(args),
    };
    result.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
