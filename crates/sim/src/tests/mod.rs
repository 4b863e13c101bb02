//! The keyboard held against its specification, and the simulated PC held against bad keyboards.

mod bad_keyboards;
mod chips;
mod codes;
mod engine;
mod hosts;
mod language;
mod live;
mod matrix;
mod outside_decoder;
mod reports;
mod text;
mod timing;
mod toy;

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::time::millis;

use super::{ACCESS_COST, Host, Simulation};

const CHIPS: [&str; 4] = ["ht6547c", "ht82k628a", "em83049", "g83-6000"];
const PROFILES: [&str; 5] = ["standard", CHIPS[0], CHIPS[1], CHIPS[2], CHIPS[3]];

fn config(toml: &str) -> Config {
    Config::parse(toml).unwrap()
}

fn profile(name: &str) -> Config {
    config(&format!("keyboard.profile = '{name}'"))
}

/// A keyboard that has passed its self test.
fn ready(config: &Config) -> Simulation {
    let host = if config.mode == Mode::Xt { Host::Xt } else { Host::I8042 };
    let mut simulation = Simulation::new(config, host, ACCESS_COST);
    simulation.ready().unwrap();
    simulation
}

/// The bytes that have come by the time the wire falls silent.
fn bytes(simulation: &mut Simulation) -> Vec<u8> {
    let mut bytes = Vec::new();
    while simulation.run_until(millis(5), |simulation| !simulation.pc().unread.is_empty()) {
        bytes.extend(simulation.pc_mut().unread.drain(..));
    }
    assert_eq!(simulation.violations(), []);
    bytes
}

/// Sends commands that must all be acknowledged.
fn command(simulation: &mut Simulation, commands: &[u8]) {
    simulation.send(commands.iter().copied());
    assert_eq!(bytes(simulation), vec![0xFA; commands.len()], "after {commands:02X?}");
}
