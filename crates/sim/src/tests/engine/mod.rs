//! The engine against the simulated PC, where a scenario file would be too small a tool.

mod overrides;
mod property;
mod restart;
mod soak;
mod sweep;

use ps2kbd_config::Config;
use ps2kbd_core::engine::Notice;
use ps2kbd_core::time::Duration;

use crate::{Firmware, Host, Seen, Simulation};

/// A PC that has booted and chosen `set`, in which every key then sends a break.
fn booted(host: Host, firmware: Firmware, set: u8, access_cost: Duration) -> Simulation {
    let mut simulation = Simulation::new(&Config::default(), host, access_cost);
    simulation.boot(firmware).unwrap();
    simulation.send([0xF0, set, 0xFA]);
    simulation.forget();
    simulation
}

fn is_report(notice: &Notice) -> bool {
    matches!(
        notice,
        Notice::UncertainKey
            | Notice::CommandLost
            | Notice::ScanningRescued
            | Notice::KeysLost { .. }
    )
}

/// What a program on the PC would notice. A second make of a modifier that is down, a break of a
/// key that is up and the controller's error byte all change nothing.
fn effects(seen: &[Seen]) -> Vec<Seen> {
    let matters = |seen: &&Seen| match seen {
        Seen::Repeat(key) => !key.is_modifier(),
        Seen::UnpairedBreak(key) => key.is_modifier(),
        Seen::ErrorByte => false,
        Seen::Make(_) | Seen::Break(_) | Seen::UnknownCode => true,
    };
    seen.iter().filter(matters).copied().collect()
}
