//! A PS/2 or XT keyboard on two GPIO lines. `docs/architecture.md` is the map of these modules.

mod api;
mod automation;
mod bench;
mod cli;
mod client;
mod config;
mod control;
mod daemon;
mod doctor;
mod engine;
mod hub;
mod job;
mod key;
mod keyboard;
mod keymap;
mod linux;
mod matrix;
mod profile;
mod scancode;
mod sim;
mod text;
mod time;
mod trace;
mod wire;
mod words;

fn main() -> std::process::ExitCode {
    cli::main()
}
