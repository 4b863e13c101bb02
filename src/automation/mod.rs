//! What the daemon does by itself: triggers, and the lock-out switch.

mod starts;
mod switch;
#[cfg(test)]
mod tests;
mod triggers;

use ps2kbd_config::Config;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::hub::Hub;

/// Runs until it is dropped.
pub struct Automation {
    config: watch::Sender<Config>,
    _tasks: JoinSet<()>,
}

impl Automation {
    /// A switch locks from now until it has been seen closed. A simulation has no GPIO lines, and so no switch.
    pub fn start(hub: &Hub, config: &Config, simulated: bool) -> Self {
        let config = watch::Sender::new(config.clone());
        let mut tasks = JoinSet::new();
        if !simulated {
            tasks.spawn(switch::watch(hub.clone(), config.subscribe()));
        }
        tasks.spawn(triggers::on_start(hub.clone(), config.subscribe()));
        tasks.spawn(triggers::on_hotkeys(hub.clone(), config.subscribe()));
        Self { config, _tasks: tasks }
    }

    pub fn reload(&self, config: &Config) {
        self.config.send_replace(config.clone());
    }
}
