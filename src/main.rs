//! A PS/2 or XT keyboard on two GPIO lines. `docs/contributing/architecture.md` is the map of these modules.

mod client;
mod commands;
mod credentials;
mod daemon;
mod findings;
mod linux;
mod protocol;
mod sources;
mod support;
mod trace;

fn main() -> std::process::ExitCode {
    commands::main()
}
