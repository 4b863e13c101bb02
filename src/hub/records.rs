//! What is made of the wire's records: live traces, the host's history and latency figures.

use std::collections::VecDeque;

use hdrhistogram::Histogram;
use ps2kbd_core::engine::{FrameRecord, Meaning};
use ps2kbd_core::wire::{Direction, Outcome};
use tokio::sync::broadcast::error::RecvError;
use tokio::sync::broadcast::{self};

use super::{Hub, Latency};
use crate::trace::{Decoder, Entry};

/// How far a reader may fall behind before it misses records.
pub(super) const READER_SLACK: usize = 2048;
/// The history keeps this many frames from the start-up, and as many of the latest.
pub(super) const HISTORY_PART: usize = 256;
const MAX_LATENCY_US: u64 = 60_000_000;
const RESET: u8 = 0xFF;
const RESEND: u8 = 0xFE;

/// A live trace, keystrokes included.
pub struct Records {
    receiver: broadcast::Receiver<(u64, Box<FrameRecord>)>,
    expected: u64,
    after_gap: Option<Box<FrameRecord>>,
    decoder: Decoder,
}

pub(super) struct Recorder {
    readers: broadcast::Sender<(u64, Box<FrameRecord>)>,
    next_number: u64,
    history: History,
    latency_us: Histogram<u64>,
}

#[derive(Default)]
struct History {
    first: Vec<FrameRecord>,
    left_out: u64,
    latest: VecDeque<FrameRecord>,
}

impl Hub {
    pub fn records(&self) -> Records {
        let recorder = &self.state().records;
        let receiver = recorder.readers.subscribe();
        Records {
            receiver,
            expected: recorder.next_number,
            after_gap: None,
            decoder: Decoder::default(),
        }
    }

    /// The host's commands since its last reset, and our replies. It holds no keystroke.
    pub fn history(&self) -> Vec<Entry> {
        let History { first, left_out, latest } = &self.state().records.history;
        let mut decoder = Decoder::default();
        let mut entries: Vec<_> = first.iter().map(|record| decoder.entry(record)).collect();
        entries.extend((*left_out > 0).then(|| decoder.missed(*left_out)));
        entries.extend(latest.iter().map(|record| decoder.entry(record)));
        entries
    }
}

impl Records {
    /// Loses nothing if it is cancelled. `None` once the daemon is gone.
    pub async fn next(&mut self) -> Option<Entry> {
        if let Some(record) = self.after_gap.take() {
            return Some(self.decoder.entry(&record));
        }
        let (number, record) = loop {
            match self.receiver.recv().await {
                Ok(numbered) => break numbered,
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return None,
            }
        };
        match number - std::mem::replace(&mut self.expected, number + 1) {
            0 => Some(self.decoder.entry(&record)),
            missed => {
                self.after_gap = Some(record);
                Some(self.decoder.missed(missed))
            }
        }
    }
}

impl Recorder {
    pub fn new() -> Self {
        Self {
            readers: broadcast::Sender::new(READER_SLACK),
            next_number: 0,
            history: History::default(),
            latency_us: Histogram::new_with_max(MAX_LATENCY_US, 2).expect("valid bounds"),
        }
    }

    pub fn add(&mut self, number: u64, record: FrameRecord) {
        self.next_number = number + 1;
        if let Some(latency) = record.latency {
            self.latency_us.saturating_record(latency.as_micros().try_into().unwrap_or(u64::MAX));
        }
        self.history.add(&record);
        if self.readers.receiver_count() > 0 {
            let _ = self.readers.send((number, Box::new(record)));
        }
    }

    pub fn forget_history(&mut self) {
        self.history = History::default();
    }

    pub fn latency(&self) -> Latency {
        let histogram = &self.latency_us;
        Latency {
            count: histogram.len(),
            p50_us: histogram.value_at_quantile(0.5),
            p90_us: histogram.value_at_quantile(0.9),
            p99_us: histogram.value_at_quantile(0.99),
            max_us: histogram.max(),
        }
    }
}

impl History {
    fn add(&mut self, record: &FrameRecord) {
        if is_command(record, RESET) {
            *self = Self::default();
        }
        let previous = self.latest.back().or(self.first.last());
        // What the host asks for again may be part of a key.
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
    *meaning == Meaning::Command && frame.outcome == Outcome::Complete && frame.byte == byte
}
