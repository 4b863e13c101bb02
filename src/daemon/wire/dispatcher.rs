//! Carries what the engine reports from its rings to the services.

use std::convert::Infallible;
use std::io;

use ps2kbd_core::engine::Notice;
use tracing::warn;

use super::keyboard_state::KeyboardState;
use super::link::{EngineNotice, EngineOutputs};
use super::notices::{log_mouse_notice, log_notice};
use super::trace_log::TraceLog;
use crate::daemon::jobs::JobQueue;
use crate::daemon::router::KeyRouter;
use crate::linux::watch_readable;

pub struct Dispatcher {
    pub outputs: EngineOutputs,
    pub router: KeyRouter,
    pub jobs: JobQueue,
    pub keyboard: KeyboardState,
    pub trace: TraceLog,
}

impl Dispatcher {
    /// Runs until it is dropped.
    pub async fn run(&mut self) -> io::Result<Infallible> {
        let wakeup = watch_readable(self.outputs.wakeup())?;
        loop {
            wakeup.readable().await?.clear_ready();
            let _ = self.outputs.wakeup().read();
            self.drain();
        }
    }

    pub fn drain(&mut self) {
        let outputs = &mut self.outputs;
        // Counted first, so that whoever gets a receipt finds the job's frames in the status.
        let ended = outputs.ended_jobs.slots();
        let snapshot = *outputs.snapshot.read();
        self.keyboard.publish(snapshot);
        while let Ok(notice) = outputs.notices.pop() {
            let notice = match notice {
                EngineNotice::Keyboard(notice) => notice,
                EngineNotice::Mouse(notice) => {
                    log_mouse_notice(notice);
                    continue;
                }
            };
            if notice == Notice::HostPower(true) {
                self.trace.forget_history();
            }
            log_notice(notice);
            self.keyboard.announce(notice);
        }
        while let Ok((number, record)) = outputs.records.pop() {
            self.trace.add(number, record);
        }
        if let Some(progress) = snapshot.job {
            self.jobs.advance(progress);
        }
        for (job, outcome) in std::iter::from_fn(|| outputs.ended_jobs.pop().ok()).take(ended) {
            self.jobs.end(job, outcome);
        }
        self.router.send_backlog();
        if let count @ 1.. = outputs.take_dropped_notices() {
            warn!(
                "{count} reports from the wire came too fast to log; `ps2kbd status` has the totals"
            );
        }
    }
}
