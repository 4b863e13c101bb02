//! The realtime thread's end of the hub. Once attached, nothing here allocates, locks or waits.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use nix::sys::eventfd::{EfdFlags, EventFd};
use ps2kbd_core::engine::{Command, FrameRecord, Link, Notice, Snapshot};
use ps2kbd_core::job::{Job, JobOutcome, MAX_JOBS};
use ps2kbd_core::keyboard::SavedState;
use rtrb::{Consumer, Producer, RingBuffer};

use super::commands::{Commands, Sleeper};
use crate::linux::realtime::ThreadLink;
use crate::linux::state_file::StateFile;

pub(super) const COMMANDS: usize = 1024;
pub(super) const NOTICES: usize = 1024;
/// About a second of a busy wire.
pub(super) const RECORDS: usize = 1024;

pub struct EngineLink {
    commands: Consumer<Command>,
    notices: Producer<Notice>,
    endings: Producer<(Box<Job>, JobOutcome)>,
    records: Producer<(u64, FrameRecord)>,
    snapshot: triple_buffer::Input<Snapshot>,
    signals: Arc<Signals>,
    sleeper: Sleeper,
    published: Snapshot,
    next_record: u64,
    has_news: bool,
    /// The engine has been told to stop, so further commands are for its successor.
    closed: bool,
    /// For the next engine in this process.
    pub saved_state: Option<SavedState>,
    /// For the next process.
    pub state_file: Option<StateFile>,
}

/// The other end of each ring.
pub(super) struct Outputs {
    pub notices: Consumer<Notice>,
    pub endings: Consumer<(Box<Job>, JobOutcome)>,
    /// Numbered, so that a gap shows.
    pub records: Consumer<(u64, FrameRecord)>,
    pub snapshot: triple_buffer::Output<Snapshot>,
    pub signals: Arc<Signals>,
}

pub(super) struct Signals {
    pub news: EventFd,
    pub dropped_notices: AtomicU32,
}

pub(super) fn connect() -> std::io::Result<(EngineLink, Commands, Outputs)> {
    let (commands_in, commands) = RingBuffer::new(COMMANDS);
    let (notices, notices_out) = RingBuffer::new(NOTICES);
    let (endings, endings_out) = RingBuffer::new(MAX_JOBS);
    let (records, records_out) = RingBuffer::new(RECORDS);
    let (snapshot, snapshot_out) = triple_buffer::triple_buffer(&Snapshot::default());
    let news = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
    let signals = Arc::new(Signals { news, dropped_notices: AtomicU32::new(0) });
    let sleeper = Sleeper::default();
    let link = EngineLink {
        commands,
        notices,
        endings,
        records,
        snapshot,
        signals: signals.clone(),
        sleeper: sleeper.clone(),
        published: Snapshot::default(),
        next_record: 0,
        has_news: false,
        closed: false,
        saved_state: None,
        state_file: None,
    };
    let outputs = Outputs {
        notices: notices_out,
        endings: endings_out,
        records: records_out,
        snapshot: snapshot_out,
        signals,
    };
    Ok((link, Commands::new(commands_in, sleeper), outputs))
}

impl Link for EngineLink {
    fn next_command(&mut self) -> Option<Command> {
        if self.closed {
            return None;
        }
        let command = self.commands.pop().ok()?;
        self.closed = matches!(command, Command::Shutdown);
        // There is room again for a source that waits.
        self.has_news = true;
        Some(command)
    }

    fn notify(&mut self, notice: Notice) {
        if self.notices.push(notice).is_err() {
            self.signals.dropped_notices.fetch_add(1, Ordering::Relaxed);
        }
        self.has_news = true;
    }

    fn job_ended(&mut self, job: Box<Job>, ending: JobOutcome) {
        let pushed = self.endings.push((job, ending));
        debug_assert!(pushed.is_ok(), "the hub admits no more jobs than this ring holds");
        self.has_news = true;
    }

    fn record(&mut self, record: &FrameRecord) {
        // When the ring is full, readers learn of the loss from the next number.
        let _ = self.records.push((self.next_record, record.clone()));
        self.next_record += 1;
        self.has_news = true;
    }

    fn save_state(&mut self, memory: &SavedState) {
        if let Some(file) = &mut self.state_file {
            file.store(memory);
        }
        self.saved_state = Some(memory.clone());
    }
}

impl ThreadLink for EngineLink {
    fn attach(&mut self) {
        self.closed = false;
        if let Ok(mut sleeper) = self.sleeper.lock() {
            *sleeper = Some(std::thread::current());
        }
    }

    fn publish(&mut self, snapshot: &Snapshot) {
        if *snapshot != self.published {
            self.published = *snapshot;
            self.snapshot.write(*snapshot);
            self.has_news = true;
        }
        if std::mem::take(&mut self.has_news) {
            // It can fail only if the counter is full, and then the reader is awake anyway.
            let _ = self.signals.news.write(1);
        }
    }
}
