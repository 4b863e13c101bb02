//! What is made of the wire's frames: live traces, the host's history and latency figures.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use hdrhistogram::Histogram;
use ps2kbd_core::engine::{FrameRecord, Meaning};
use ps2kbd_core::time::Instant;
use ps2kbd_core::wire::{Direction, FrameOutcome, PortName};
use tokio::sync::broadcast;
use tokio::sync::broadcast::error::RecvError;

use crate::protocol::{Latency, TraceEntry};
use crate::support::sync::lock;
use crate::trace::TraceDecoder;

/// How far a reader may fall behind before it misses records.
pub const READER_BACKLOG: usize = 2048;
/// The history keeps this many frames from the start-up, and as many of the latest.
pub const HISTORY_PART: usize = 256;
const MAX_LATENCY_US: u64 = 60_000_000;
const RESET: u8 = 0xFF;
const RESEND: u8 = 0xFE;

/// A live trace, keystrokes included.
pub struct LiveTrace {
    receiver: broadcast::Receiver<(u64, Box<FrameRecord>)>,
    expected: u64,
    after_gap: Option<Box<FrameRecord>>,
    decoder: TraceDecoder,
}

#[derive(Clone)]
pub struct TraceLog(Arc<Mutex<Recorded>>);

struct Recorded {
    readers: broadcast::Sender<(u64, Box<FrameRecord>)>,
    next_number: u64,
    /// Each port's records, in the order of `PortName`.
    ports: [PortRecords; 2],
}

#[derive(Default)]
struct PortRecords {
    history: History,
    /// Made at the first event, so that a port that is not used takes no memory.
    latency_us: Option<Histogram<u64>>,
    /// The histogram rounds its values, so it cannot give this.
    latency_sum_us: u64,
}

#[derive(Clone, Default)]
struct History {
    first: Vec<FrameRecord>,
    left_out: u64,
    latest: VecDeque<FrameRecord>,
}

impl Default for TraceLog {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Recorded {
            readers: broadcast::Sender::new(READER_BACKLOG),
            next_number: 0,
            ports: Default::default(),
        })))
    }
}

impl TraceLog {
    /// Every frame from now on.
    pub fn follow(&self) -> LiveTrace {
        let recorded = lock(&self.0);
        LiveTrace {
            receiver: recorded.readers.subscribe(),
            expected: recorded.next_number,
            after_gap: None,
            decoder: TraceDecoder::default(),
        }
    }

    /// The host's commands since it last reset each device, and our replies, in the order of their
    /// times. It holds no keystroke and no packet.
    pub fn history(&self) -> Vec<TraceEntry> {
        let histories = lock(&self.0).ports.each_ref().map(|port| port.history.clone());
        let mut entries: Vec<_> = histories.iter().flat_map(History::entries).collect();
        entries.sort_by_key(|&(time, _)| time);
        entries.into_iter().map(|(_, entry)| entry).collect()
    }

    pub fn latency(&self, port: PortName) -> Latency {
        let recorded = lock(&self.0);
        let PortRecords { latency_us: Some(histogram), latency_sum_us, .. } =
            &recorded.ports[port as usize]
        else {
            return Latency::default();
        };
        Latency {
            count: histogram.len(),
            p50_us: histogram.value_at_quantile(0.5),
            p90_us: histogram.value_at_quantile(0.9),
            p99_us: histogram.value_at_quantile(0.99),
            max_us: histogram.max(),
            sum_us: *latency_sum_us,
        }
    }

    pub(super) fn add(&self, number: u64, record: FrameRecord) {
        let mut recorded = lock(&self.0);
        recorded.next_number = number + 1;
        let port = &mut recorded.ports[record.port as usize];
        if let Some(latency) = record.latency {
            let micros = latency.as_micros().try_into().unwrap_or(u64::MAX);
            let empty =
                || Histogram::new_with_max(MAX_LATENCY_US, 2).expect("the bounds are valid");
            port.latency_us.get_or_insert_with(empty).saturating_record(micros);
            port.latency_sum_us += micros.min(MAX_LATENCY_US);
        }
        port.history.add(&record);
        if recorded.readers.receiver_count() > 0 {
            let _ = recorded.readers.send((number, Box::new(record)));
        }
    }

    pub(super) fn forget_history(&self) {
        lock(&self.0).ports.iter_mut().for_each(|port| port.history = History::default());
    }
}

impl LiveTrace {
    /// Loses nothing if it is cancelled. `None` once the daemon is gone.
    pub async fn next(&mut self) -> Option<TraceEntry> {
        Some(match self.next_record().await? {
            Ok(record) => self.decoder.entry(&record),
            Err(missed) => self.decoder.missed(missed),
        })
    }

    /// Waits for the next frame, and does not put it into words. An error is the number of frames
    /// that were missed.
    pub async fn next_record(&mut self) -> Option<Result<Box<FrameRecord>, u64>> {
        if let Some(record) = self.after_gap.take() {
            return Some(Ok(record));
        }
        let (number, record) = loop {
            match self.receiver.recv().await {
                Ok(numbered) => break numbered,
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return None,
            }
        };
        match number - std::mem::replace(&mut self.expected, number + 1) {
            0 => Some(Ok(record)),
            missed => {
                self.after_gap = Some(record);
                Some(Err(missed))
            }
        }
    }
}

impl History {
    fn entries(&self) -> Vec<(Instant, TraceEntry)> {
        let mut decoder = TraceDecoder::default();
        let mut entries = Vec::new();
        for (index, record) in self.first.iter().chain(&self.latest).enumerate() {
            if index == self.first.len() && self.left_out > 0 {
                entries.push((record.frame.start, decoder.missed(self.left_out)));
            }
            entries.push((record.frame.start, decoder.entry(record)));
        }
        entries
    }

    fn add(&mut self, record: &FrameRecord) {
        if is_command(record, RESET) {
            *self = Self::default();
        }
        let previous = self.latest.back().or(self.first.last());
        // A byte that the host asked for again may be part of a key, so it is left out.
        let is_resent = previous.is_some_and(|previous| is_command(previous, RESEND));
        let is_reply = record.meaning == Meaning::Reply && !is_resent;
        if record.frame.direction != Direction::FromHost && !is_reply {
            return;
        }
        if self.first.len() < HISTORY_PART {
            return self.first.push(record.clone());
        }
        if self.latest.len() == HISTORY_PART {
            self.latest.pop_front();
            self.left_out += 1;
        }
        self.latest.push_back(record.clone());
    }
}

fn is_command(FrameRecord { frame, meaning, .. }: &FrameRecord, byte: u8) -> bool {
    *meaning == Meaning::Command && frame.outcome == FrameOutcome::Complete && frame.byte == byte
}
