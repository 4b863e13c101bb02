//! Helpers that several groups of tests share.

use ps2kbd_config::Config;
use ps2kbd_config::keyboard::Mode;
use ps2kbd_core::engine::Notice;
use ps2kbd_core::time::millis;
use ps2kbd_core::wire::AccessCosts;
use ps2kbd_sim::scenario::{Player, Scenario};
use ps2kbd_sim::{
    Board, DEFAULT_COSTS, DriverEvent, Firmware, GpioPath, Host, KernelTick, MouseDriver, PiModel,
    Simulation,
};

pub const CHIPS: [&str; 4] = ["ht6547c", "ht82k628a", "em83049", "g83-6000"];
pub const PROFILES: [&str; 5] = ["standard", CHIPS[0], CHIPS[1], CHIPS[2], CHIPS[3]];

pub fn config(toml: &str) -> Config {
    Config::parse(toml).unwrap()
}

pub fn profile(name: &str) -> Config {
    config(&format!("keyboard.profile = '{name}'"))
}

/// A keyboard that has passed its self test.
pub fn ready(config: &Config) -> Simulation {
    let host = if config.mode == Mode::Xt { Host::Xt } else { Host::I8042 };
    let mut simulation = Simulation::new(config, host, DEFAULT_COSTS);
    simulation.ready().unwrap();
    simulation
}

/// Runs until the keyboard has been silent for 5 ms, and returns the unread bytes.
pub fn bytes(simulation: &mut Simulation) -> Vec<u8> {
    let mut bytes = Vec::new();
    while simulation.run_until(millis(5), |simulation| !simulation.pc().unread.is_empty()) {
        bytes.extend(simulation.pc_mut().unread.drain(..));
    }
    assert_eq!(simulation.violations(), []);
    bytes
}

/// Sends commands that must all be acknowledged.
pub fn command(simulation: &mut Simulation, commands: &[u8]) {
    simulation.send(commands.iter().copied());
    assert_eq!(bytes(simulation), vec![0xFA; commands.len()], "after {commands:02X?}");
}

/// A PC that has booted and selected `set`, with every key set to send a break.
pub fn booted(
    host: Host,
    firmware: Firmware,
    set: u8,
    costs: AccessCosts,
    tick: Option<KernelTick>,
) -> Simulation {
    let mut simulation = Simulation::with_tick(&Config::default(), host, costs, tick);
    simulation.boot(firmware).unwrap();
    simulation.send([0xF0, set, 0xFA]);
    simulation.clear_logs();
    simulation
}

/// A PC that has booted Linux and this mouse driver, and records its frames from now on.
pub fn booted_with_mouse(config: &Config, host: Host, driver: MouseDriver) -> Simulation {
    let mut simulation = Simulation::new(config, host, DEFAULT_COSTS);
    simulation.boot(Firmware::Linux).unwrap();
    simulation.boot_mouse(driver).unwrap();
    simulation.clear_logs();
    simulation.link.records = Some(Vec::new());
    simulation
}

/// Whether the notice tells the user that a key or a command may have been lost.
pub fn is_report(notice: &Notice) -> bool {
    use Notice::{CommandLost, KeysLost, ScanningResumed, UncertainKey};
    matches!(notice, UncertainKey | CommandLost | ScanningResumed | KeysLost { .. })
}

/// The events that a program on the PC would notice. It would not notice a repeated modifier, a
/// break of an ordinary key that is up, or an error byte.
pub fn effects(events: &[DriverEvent]) -> Vec<DriverEvent> {
    let matters = |event: &&DriverEvent| match event {
        DriverEvent::Repeat(key) => !key.is_modifier(),
        DriverEvent::UnpairedBreak(key) => key.is_modifier(),
        DriverEvent::ErrorByte => false,
        DriverEvent::Make(_) | DriverEvent::Break(_) | DriverEvent::UnknownCode => true,
    };
    events.iter().filter(matters).copied().collect()
}

/// Plays a scenario that must pass, and returns the simulation with all its logs.
#[track_caller]
pub fn pass(text: &str) -> Simulation {
    let scenario =
        Scenario::read(text).unwrap_or_else(|error| panic!("{error}\n{}", with_line_numbers(text)));
    let mut player = Player::new(&scenario);
    player.keep_logs();
    player.play().unwrap_or_else(|error| panic!("{error}\n{}", with_line_numbers(text)));
    player.into_simulation()
}

fn with_line_numbers(text: &str) -> String {
    (1..).zip(text.lines()).map(|(number, line)| format!("{number:3} {line:.200}\n")).collect()
}

/// Every board but a Zero on the character device, whose calls are too slow for a clock phase.
pub fn boards_that_keep_the_timing() -> Vec<Board> {
    Board::all().filter(|it| (it.model, it.path) != (PiModel::Zero, GpioPath::Plain)).collect()
}
