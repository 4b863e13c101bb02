//! Reports script and password files that every user can read.

use std::sync::Arc;
use std::time::Duration;

use ps2kbd_config::secrets::SecretFiles;
use tokio::task::JoinSet;

use super::{Change, Part, PartError};
use crate::daemon::{PartHealth, Services};
use crate::support::sync::off_loop;

/// A `chmod` needs no reload.
const CHECK_INTERVAL: Duration = Duration::from_secs(2);

pub struct SecretFileWatch {
    health: Arc<PartHealth>,
    simulate: bool,
    task: JoinSet<()>,
}

impl SecretFileWatch {
    pub fn new(services: Services) -> Self {
        let health = services.health.register(Self::NAME).into();
        Self { health, simulate: services.options.simulate, task: JoinSet::new() }
    }
}

impl Part for SecretFileWatch {
    const NAME: &str = "secrets";
    type Prepared = SecretFiles;

    async fn prepare(&self, change: Change<'_>) -> Result<SecretFiles, PartError> {
        let mut files = change.new.secret_files.clone();
        // A simulation's configuration is a draft, and its scripts reach no PC.
        files.configuration.take_if(|_| self.simulate);
        Ok(files)
    }

    async fn commit(&mut self, files: SecretFiles) {
        self.stop().await;
        if files == SecretFiles::default() {
            self.health.set_working();
        } else {
            self.task.spawn(watch(files.into(), self.health.clone()));
        }
    }

    async fn stop(&mut self) {
        self.task.shutdown().await;
    }
}

async fn watch(files: Arc<SecretFiles>, health: Arc<PartHealth>) {
    loop {
        let files = files.clone();
        match off_loop(move || files.problem()).await {
            Some(problem) => health.report(problem),
            None => health.set_working(),
        }
        tokio::time::sleep(CHECK_INTERVAL).await;
    }
}
