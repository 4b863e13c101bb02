//! Carries what the engine put out to those who wait for it.

use std::sync::atomic::Ordering;

use ps2kbd_core::engine::Notice;

use super::Hub;
use super::link::Outputs;
use crate::linux::watch_readable;

pub struct Pump {
    hub: Hub,
    outputs: Outputs,
}

impl Pump {
    pub(super) fn new(hub: Hub, outputs: Outputs) -> Self {
        Self { hub, outputs }
    }

    /// Runs until it is dropped.
    pub async fn run(&mut self) -> std::io::Result<std::convert::Infallible> {
        let news = watch_readable(&self.outputs.signals.news)?;
        loop {
            news.readable().await?.clear_ready();
            let _ = self.outputs.signals.news.read();
            self.drain();
        }
    }

    pub fn drain(&mut self) {
        let Self { hub, outputs } = self;
        // Counted first, so that whoever gets a receipt finds the job's frames in the status.
        let ended = outputs.endings.slots();
        let snapshot = *outputs.snapshot.read();
        hub.0.snapshot.send_if_modified(|old| std::mem::replace(old, snapshot) != snapshot);
        hub.0.leds.send_if_modified(|old| std::mem::replace(old, snapshot.leds) != snapshot.leds);
        hub.change(|state| {
            while let Ok(notice) = outputs.notices.pop() {
                if notice == Notice::HostPower(true) {
                    state.records.forget_history();
                }
                let _ = hub.0.notices.send(notice);
            }
            while let Ok((number, record)) = outputs.records.pop() {
                state.records.add(number, record);
            }
            if let Some((id, sent)) = snapshot.job {
                state.jobs.advance(id, sent);
            }
            for (_job, ending) in std::iter::from_fn(|| outputs.endings.pop().ok()).take(ended) {
                state.jobs.end(ending);
            }
            if !state.commands.has_room() {
                state.commands.flush();
            }
        });
        match outputs.signals.dropped_notices.swap(0, Ordering::Relaxed) {
            0 => {}
            count => tracing::warn!(
                "{count} reports from the wire came too fast to log; `ps2kbd status` has the totals"
            ),
        }
    }
}
