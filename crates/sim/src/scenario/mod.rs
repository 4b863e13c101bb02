//! Scenarios: text files of steps, played against the simulated PC.

mod play;
mod read;
mod step;

pub use play::Player;
pub use read::Scenario;

/// The longest scenario file.
pub const MAX_BYTES: usize = 16 << 20;

/// What is wrong with a step, or what it found wrong.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {message}")]
pub struct LineError {
    pub line: usize,
    pub message: String,
}

/// Plays a scenario that must pass, and returns the simulation as it ended, with its log of keys.
#[cfg(test)]
#[track_caller]
pub fn pass(text: &str) -> super::Simulation {
    let scenario =
        Scenario::read(text).unwrap_or_else(|error| panic!("{error}\n{}", listing(text)));
    let mut player = Player::new(&scenario);
    player.keeps_keys = true;
    player.play().unwrap_or_else(|error| panic!("{error}\n{}", listing(text)));
    player.simulation
}

#[cfg(test)]
fn listing(text: &str) -> String {
    (1..).zip(text.lines()).map(|(number, line)| format!("{number:3} {line:.200}\n")).collect()
}
