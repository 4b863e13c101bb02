//! Serial lines as a keyboard wedge. Each port has a task on the event loop, and fails alone.

mod line;
mod link;
mod status;
mod talk;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use ps2kbd_config::serial::SerialSettings;
use status::SerialSection;
use talk::DueReplies;
use tokio::sync::Mutex;
use tokio::task::JoinSet;

use super::registration::SourcePart;
use crate::daemon::{Change, Part, PartError, Services};
use crate::findings::serial_port::{check_other_users, check_port};
use crate::findings::{Examination, Finding};

/// At the stop, the lines get this long to send the replies for the jobs that it has cut off.
const LAST_REPLY_TIME: Duration = Duration::from_millis(20);

pub struct SerialLines {
    services: Services,
    wanted: Vec<SerialSettings>,
    running: Vec<RunningLine>,
    /// A port's replies outlast a change of its table, as its jobs do.
    replies: HashMap<PathBuf, Arc<Mutex<DueReplies>>>,
}

struct RunningLine {
    settings: SerialSettings,
    task: JoinSet<()>,
}

impl SourcePart for SerialLines {
    type Status = SerialSection;

    fn new(services: Services) -> Self {
        Self { services, wanted: Vec::new(), running: Vec::new(), replies: HashMap::new() }
    }

    fn examine(&Examination { config, status, service }: &Examination) -> Vec<Finding> {
        let check = |port: &SerialSettings| match status {
            // The doctor does not connect, since many servers take only one client.
            _ if port.server.is_some() => None,
            // A port that the daemon cannot open is among its problems already.
            Some(_) => check_other_users(Path::new("/"), &port.device.canonicalize().ok()?),
            None => Some(check_port(&port.device, service)),
        };
        config.serial.iter().filter_map(check).collect()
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
        let is_answered = |line: &&SerialSettings| line.replies.is_some() && line.server.is_none();
        self.replies
            .retain(|device, _| wanted.iter().filter(is_answered).any(|it| it.device == *device));
        self.services.sections.update(|section: &mut SerialSection| {
            let talking =
                wanted.iter().filter(|line| line.talks()).map(|line| line.reader.name.clone());
            section.serial = talking
                .map(|name| (name.clone(), section.serial.remove(&name).unwrap_or_default()))
                .collect();
        });
        self.wanted = wanted;
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        if self.running.iter_mut().any(|line| line.task.try_join_next().is_some()) {
            return Err(PartError::failed(anyhow::anyhow!("a serial line's task has failed")));
        }
        for settings in &self.wanted {
            if !self.running.iter().any(|line| line.settings == *settings) {
                let mut task = JoinSet::new();
                let reader = self.services.readers.add(settings.reader.clone());
                let replies = self.replies.entry(settings.device.clone()).or_default().clone();
                task.spawn(line::serve(settings.clone(), self.services.clone(), reader, replies));
                self.running.push(RunningLine { settings: settings.clone(), task });
            }
        }
        Ok(())
    }

    async fn stop(&mut self) {
        if self.wanted.iter().any(|line| line.replies.is_some()) {
            tokio::time::sleep(LAST_REPLY_TIME).await;
        }
        self.commit(Vec::new()).await;
    }
}
