//! The status for a broker or a monitoring system. These store it where the Pi's own rights do not
//! reach, so it must not tell who typed, nor how long a password is.

use super::{Receipt, SourceKind, Status};

/// It stands for the name of a person or a client.
const HIDDEN: &str = "hidden";

/// A character takes three frames or more, so one step is hundreds of characters.
const COUNT_STEP: u64 = 1000;
const MICROS_PER_SECOND: u64 = 1_000_000;

impl Status {
    /// The figures that rise with each key rise only in large steps.
    pub fn with_rounded_traffic(mut self) -> Self {
        self.counters.frames_sent -= self.counters.frames_sent % COUNT_STEP;
        self.latency.count -= self.latency.count % COUNT_STEP;
        self.latency.sum_us -= self.latency.sum_us % MICROS_PER_SECOND;
        self
    }

    /// `reader` is the `by` of the reader's own jobs, which stay as they are.
    pub fn published_to(self, reader: &str) -> Self {
        let mut status = self.without_secrets().with_rounded_traffic();
        for job in status.jobs.iter_mut().filter(|job| job.by != reader) {
            *job = job.without_sender_and_length();
        }
        for source in status.sources.iter_mut().filter(|it| it.kind == SourceKind::Injected) {
            source.name = HIDDEN.to_owned();
        }
        if let Some(recording) = &mut status.recording {
            recording.by = HIDDEN.to_owned();
        }
        status
    }
}

impl Receipt {
    /// It names each field, so that a new one is not published by mistake.
    fn without_sender_and_length(&self) -> Self {
        Self {
            id: self.id,
            state: self.state,
            sent: 0,
            total: 0,
            reason: self.reason,
            line: None,
            column: None,
            by: HIDDEN.to_owned(),
            macro_name: self.macro_name.clone(),
            queued_at: self.queued_at.clone(),
            // The time that a job took tells its length.
            ended_at: None,
        }
    }
}
