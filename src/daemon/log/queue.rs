//! The queue between the daemon and the thread that writes its log. Only that thread can block.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crossterm::style::Stylize;
use log::{Log, Record};
use systemd_journal_logger::{JournalLog, connected_to_journal};
use tracing::Level;

use super::entry::Entry;
use super::flood::FloodLimiter;
use crate::support::sync::lock;
use crate::support::text::printable;

/// Room for the receipts of a full job queue, several times over.
const QUEUE_LINES: usize = 1024;
/// A stopping daemon waits this long for someone to read its last lines.
const FLUSH_TIMEOUT: Duration = Duration::from_millis(500);
/// A sum is written at most this much later than it is due.
const SUM_CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// The thread's stack is locked in memory with the rest of the daemon.
const STACK_BYTES: usize = 128 << 10;

static DROPPED_LINES: AtomicU64 = AtomicU64::new(0);

pub fn dropped_lines() -> u64 {
    DROPPED_LINES.load(Ordering::Relaxed)
}

#[derive(Clone)]
pub struct LogQueue {
    queue: SyncSender<Queued>,
    /// No holder of this lock does I/O.
    limiter: Arc<Mutex<FloodLimiter>>,
}

enum Queued {
    /// The entry is boxed, because the memory for all places of the queue is taken at the start.
    Line(Box<Entry>),
    /// The daemon's last message, for standard error wherever the log goes.
    Failure(String),
    /// The thread answers this when all that came before it has been written.
    Flush(SyncSender<()>),
}

enum Output {
    Journal(JournalLog),
    Stderr { has_colour: bool },
}

impl LogQueue {
    /// The lines go to the journal under systemd, and otherwise to standard error.
    pub fn start() -> io::Result<Self> {
        let (queue, queued) = sync_channel(QUEUE_LINES);
        let this = Self { queue, limiter: Arc::default() };
        let limiter = this.limiter.clone();
        let thread = std::thread::Builder::new().name("log".into()).stack_size(STACK_BYTES);
        thread.spawn(move || write_lines(&queued, &limiter, &Output::choose()))?;
        Ok(this)
    }

    /// Drops and counts the entry if the queue is full. It takes no lock.
    pub fn push(&self, entry: Entry) {
        if self.queue.try_send(Queued::Line(entry.into())).is_err() {
            DROPPED_LINES.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Queues the entry, unless it is part of a flood and goes into a sum.
    pub fn push_or_sum(&self, entry: Entry) {
        // The entry is queued under the lock, so that no sum of later events can overtake it.
        let mut limiter = lock(&self.limiter);
        limiter.admit(entry, Instant::now()).into_iter().for_each(|entry| self.push(entry));
    }

    /// Queues every sum at once, for a daemon that is about to write its last line.
    pub fn push_all_sums(&self) {
        let mut limiter = lock(&self.limiter);
        limiter.take_all_sums(Instant::now()).into_iter().for_each(|sum| self.push(sum));
    }

    /// Waits a short time for the queue to be written. `failure` goes to standard error last.
    pub fn flush(&self, failure: Option<String>) {
        let deadline = Instant::now() + FLUSH_TIMEOUT;
        let (flush, flushed) = sync_channel(1);
        for mut item in failure.map(Queued::Failure).into_iter().chain([Queued::Flush(flush)]) {
            while let Err(TrySendError::Full(returned)) = self.queue.try_send(item) {
                if Instant::now() >= deadline {
                    return;
                }
                item = returned;
                std::thread::sleep(Duration::from_millis(5));
            }
        }
        let _ = flushed.recv_timeout(deadline.saturating_duration_since(Instant::now()));
    }
}

fn write_lines(queued: &Receiver<Queued>, limiter: &Mutex<FloodLimiter>, output: &Output) {
    let mut reported = 0;
    let mut catch_up = |take_sums: fn(&mut FloodLimiter, Instant) -> Vec<Entry>| {
        let total = dropped_lines();
        if let count @ 1.. = total - std::mem::replace(&mut reported, total) {
            let text = format!("{count} lines of this log were dropped, because nobody read it");
            output.write(&Entry::new(Level::WARN, &text));
        }
        // The lock is free again before the output, which can block.
        let sums = take_sums(&mut lock(limiter), Instant::now());
        sums.iter().for_each(|sum| output.write(sum));
    };
    loop {
        // Drops and sums are written when the queue has run empty, which is where they belong.
        let next = queued.try_recv().or_else(|_| {
            catch_up(FloodLimiter::take_due_sums);
            let is_idle = lock(limiter).is_idle();
            queued.recv_timeout(if is_idle { Duration::MAX } else { SUM_CHECK_INTERVAL })
        });
        match next {
            Ok(Queued::Line(entry)) => output.write(&entry),
            Ok(Queued::Failure(text)) => write_stderr(&format!("ps2kbd: {}\n", printable(&text))),
            Ok(Queued::Flush(done)) => {
                catch_up(FloodLimiter::take_all_sums);
                let _ = done.send(());
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}

impl Output {
    fn choose() -> Self {
        let journal = connected_to_journal().then(JournalLog::new).and_then(Result::ok);
        let has_colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        journal.map_or(Self::Stderr { has_colour }, Self::Journal)
    }

    fn write(&self, entry: &Entry) {
        let (Entry { at, level, .. }, text) = (entry, entry.message());
        match self {
            Self::Journal(journal) => {
                let fields = entry.journal_fields();
                let pairs = Vec::from_iter(fields.iter().map(|(name, value)| (&**name, &**value)));
                let (pairs, words) = (&pairs[..], format_args!("{text}"));
                let level = level.as_str().parse().expect("both crates have the same five levels");
                journal.log(&Record::builder().level(level).key_values(&pairs).args(words).build());
            }
            Self::Stderr { has_colour } => {
                let name = format!("{level:>5}");
                let name = match *level {
                    Level::ERROR if *has_colour => name.red().to_string(),
                    Level::WARN if *has_colour => name.yellow().to_string(),
                    _ => name,
                };
                write_stderr(&format!("{} {name} {text}\n", humantime::format_rfc3339_micros(*at)));
            }
        }
    }
}

fn write_stderr(text: &str) {
    // A closed standard error is no reason to stop the keyboard.
    let _ = io::stderr().write_all(text.as_bytes());
}
