//! The stops that also count for a job which was still on its way to the engine when they came.

use ps2kbd_core::job::{JobOutcome, JobTerms, StopReason};
use ps2kbd_core::time::Instant;

use crate::linux::clock;
use crate::protocol::RequestError;

/// Why a job does not go to the engine.
pub enum NotTaken {
    /// The job's sender gets an error.
    Refused(RequestError),
    /// The job gets a receipt, as if it had been queued when the stop came.
    Stopped(StopReason),
}

#[derive(Default)]
pub struct JobStops {
    with_engine: usize,
    last_cancel: Option<Instant>,
    last_lockout: Option<Instant>,
    /// When a job last ended after its first key and before its end.
    last_cut_off: Option<Instant>,
    /// An engine that is being replaced still has jobs. The next one would not know how they ended.
    engine_stop: Option<StopReason>,
}

impl JobStops {
    pub fn any_with_engine(&self) -> bool {
        self.with_engine > 0
    }

    /// What stops a job that was called for at this time, if anything does.
    pub fn stop_since(&self, called_at: Instant, terms: JobTerms) -> Option<StopReason> {
        let stops = [
            (self.last_cancel, StopReason::Cancelled),
            (self.last_lockout.filter(|_| terms.obeys_lockout), StopReason::LockedOut),
            (self.last_cut_off.filter(|_| !terms.is_for_start), StopReason::EarlierJobStopped),
        ];
        let stop = stops.into_iter().find(|&(at, _)| at > Some(called_at));
        stop.map(|(_, reason)| reason).or(self.engine_stop)
    }

    pub fn note_submitted(&mut self) {
        self.with_engine += 1;
    }

    pub fn note_end(&mut self, outcome: JobOutcome) {
        self.with_engine -= 1;
        self.engine_stop.take_if(|_| self.with_engine == 0);
        if outcome.is_cut_off() {
            self.last_cut_off = Some(clock::now());
        }
    }

    /// Notes a cancel of all jobs, or a lock-out.
    pub fn note_stop(&mut self, reason: StopReason) {
        match reason {
            StopReason::LockedOut => self.last_lockout = Some(clock::now()),
            _ => self.last_cancel = Some(clock::now()),
        }
    }

    pub fn note_engine_stop(&mut self, reason: StopReason) {
        self.engine_stop = Some(reason).filter(|_| self.any_with_engine());
    }
}
