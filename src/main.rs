//! A PS/2 or XT keyboard on two GPIO lines. `docs/architecture.md` is the map of these modules.

mod api;
mod automation;
mod bench;
mod cli;
mod client;
mod control;
mod daemon;
mod doctor;
mod hub;
mod linux;
mod trace;

fn main() -> std::process::ExitCode {
    cli::main()
}
