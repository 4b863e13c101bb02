//! Runs the scripts of `[[trigger]]`: when the PC starts, when the Pi boots after it, and
//! when a hot key is pressed.

mod hotkey;
mod late;
mod script;
mod start;
mod start_detector;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use hotkey::HotkeyTriggers;
use ps2kbd_config::Config;
use ps2kbd_config::trigger::TriggerSettings;
use tokio::sync::watch;
use tokio::task::JoinSet;

use super::registration::SourcePart;
use crate::daemon::{Change, Part, PartError, Services};

pub struct Triggers {
    services: Services,
    /// Made at the first commit, with the task that watches for the PC's starts.
    settings: Option<watch::Sender<TriggerSettings>>,
    on_start: JoinSet<()>,
    on_late: JoinSet<()>,
    on_hotkey: HotkeyTriggers,
}

impl SourcePart for Triggers {
    type Status = ();

    fn new(services: Services) -> Self {
        let (settings, on_start, on_late, on_hotkey) = Default::default();
        Self { services, settings, on_start, on_late, on_hotkey }
    }
}

impl Part for Triggers {
    const NAME: &str = "triggers";
    type Prepared = Arc<Config>;

    async fn prepare(&self, change: Change<'_>) -> Result<Arc<Config>, PartError> {
        Ok(change.new.clone())
    }

    async fn commit(&mut self, config: Arc<Config>) {
        let settings = config.triggers.clone();
        self.on_hotkey.configure(&self.services, &settings.list).await;
        match &self.settings {
            Some(current) => drop(current.send_replace(settings)),
            None => {
                let settings = self.settings.insert(watch::Sender::new(settings)).subscribe();
                if !self.services.options.simulate {
                    let marker = config.control.socket.with_added_extension("late");
                    self.on_late.spawn(late::run(self.services.clone(), settings.clone(), marker));
                }
                self.on_start.spawn(start::run(self.services.clone(), settings));
            }
        }
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        match self.on_start.try_join_next() {
            Some(_) => Err(PartError::failed(anyhow::anyhow!("the triggers have failed"))),
            None => Ok(()),
        }
    }

    async fn stop(&mut self) {
        self.on_start.shutdown().await;
        self.on_late.shutdown().await;
        self.on_hotkey.configure(&self.services, &[]).await;
    }
}
