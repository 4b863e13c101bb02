//! Triggers on hot keys. Only keyboards and the matrix can press one, so no script starts another.

use std::sync::Arc;

use ps2kbd_config::trigger::{Trigger, TriggerEvent};
use ps2kbd_core::key::KeySet;
use tokio::sync::Mutex;
use tokio::task::JoinSet;

use super::script::run_script;
use crate::daemon::{Hotkey, JobHandle, JobQueue, Services};

/// The job that a hot key last started.
type LastJob = Arc<Mutex<Option<JobHandle>>>;

#[derive(Default)]
pub struct HotkeyTriggers {
    listeners: JoinSet<()>,
    /// The last job of each hot key, by its keys. These outlast a reload, so the key still stops
    /// its script.
    last_jobs: Vec<(KeySet, LastJob)>,
}

impl HotkeyTriggers {
    pub async fn configure(&mut self, services: &Services, triggers: &[Arc<Trigger>]) {
        let mut old = std::mem::take(self);
        for trigger in triggers {
            let TriggerEvent::Hotkey(chord) = &trigger.on else { continue };
            let keys = chord.keys().iter().copied().collect();
            let kept = old.last_jobs.iter().find(|(other, _)| *other == keys);
            let last_job = kept.map(|(_, job)| job.clone()).unwrap_or_default();
            self.last_jobs.push((keys, last_job.clone()));
            let hotkey = services.router.hotkey(chord.clone());
            self.listeners.spawn(listen(hotkey, trigger.clone(), last_job, services.jobs.clone()));
        }
        // Only now, so that there is no stage in which a hot key would reach the PC.
        old.listeners.shutdown().await;
    }
}

async fn listen(mut hotkey: Hotkey, trigger: Arc<Trigger>, last_job: LastJob, jobs: JobQueue) {
    loop {
        hotkey.pressed().await;
        let mut last_job = last_job.lock().await;
        // Like any other key, the hot key stops a script that is typing.
        match last_job.take().filter(|job| !job.has_ended()) {
            Some(running) => running.cancel(),
            None => *last_job = run_script(&trigger, &jobs).await,
        }
    }
}
