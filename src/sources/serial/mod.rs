//! Serial lines as a keyboard wedge. Each port has a task on the event loop, and fails alone.

mod line;

use ps2kbd_config::serial::SerialSettings;
use tokio::task::JoinSet;

use crate::daemon::{Change, Part, PartError, RunOptions, Services};

pub struct SerialLines {
    services: Services,
    wanted: Vec<SerialSettings>,
    running: Vec<RunningLine>,
}

struct RunningLine {
    settings: SerialSettings,
    task: JoinSet<()>,
}

impl SerialLines {
    pub fn new(services: Services, _: RunOptions) -> Self {
        Self { services, wanted: Vec::new(), running: Vec::new() }
    }
}

impl Part for SerialLines {
    const NAME: &str = "serial";
    type Prepared = Vec<SerialSettings>;

    /// A port that is missing may be plugged in later, so it refuses no configuration.
    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        Ok(change.new.serial.clone())
    }

    /// A line whose table is unchanged goes on, even in mid-reading.
    async fn commit(&mut self, wanted: Self::Prepared) {
        for line in self.running.iter_mut().filter(|line| !wanted.contains(&line.settings)) {
            line.task.shutdown().await;
        }
        self.running.retain(|line| !line.task.is_empty());
        self.wanted = wanted;
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        if self.running.iter_mut().any(|line| line.task.try_join_next().is_some()) {
            return Err(PartError::failed(anyhow::anyhow!("a serial line's task has failed")));
        }
        for settings in &self.wanted {
            if !self.running.iter().any(|line| line.settings == *settings) {
                let mut task = JoinSet::new();
                let Services { readers, macros, .. } = &self.services;
                let reader = readers.add(settings.reader.clone(), macros.clone());
                task.spawn(line::serve(settings.clone(), reader));
                self.running.push(RunningLine { settings: settings.clone(), task });
            }
        }
        Ok(())
    }

    async fn stop(&mut self) {
        self.commit(Vec::new()).await;
    }
}
