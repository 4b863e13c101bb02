//! The log. Writing a line never waits: a thread of its own does the output, and lines that
//! find its queue full are dropped and counted. A flood is summed up before it reaches the queue.
//! `docs/reference/journal.md` is its manual.

mod actor;
mod entry;
mod event;
mod flood;
mod output;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

pub use actor::Actor;
pub use entry::Entry;
pub use event::Event;
use flood::FloodLimiter;
use log::{Level, LevelFilter, Log, Metadata, Record};
use output::LogOutput;
use ps2kbd_core::words::printable;

pub(super) use crate::daemon::wire::notices::log_mouse_notice;
pub(super) use crate::daemon::wire::pc_watch::{PcContext, PcWatch};
use crate::support::sync::lock;

/// Room for the receipts of a full job queue, several times over.
const QUEUE_LINES: usize = 1024;
/// A stopping daemon waits this long for someone to read its last lines.
const FLUSH_TIMEOUT: Duration = Duration::from_millis(500);
/// A sum is written at most this much later than it is due.
const SUM_CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// The stack is locked in memory with the rest of the daemon.
const STACK_BYTES: usize = 128 << 10;

static LOGGER: OnceLock<Logger> = OnceLock::new();
static DROPPED_LINES: AtomicU64 = AtomicU64::new(0);

struct Logger {
    queue: SyncSender<Queued>,
    /// No holder of this lock does I/O.
    limiter: Mutex<FloodLimiter>,
}

enum Queued {
    /// Boxed, because the memory for all places of the queue is taken at the start.
    Line(Box<Entry>),
    /// The daemon's last message, for standard error wherever the log goes.
    Failure(String),
    /// Answered when all that came before it has been written.
    Flush(SyncSender<()>),
}

/// Logs to the journal under systemd, and otherwise to standard error.
pub fn start(level: LevelFilter) -> std::io::Result<LogGuard> {
    let (queue, queued) = sync_channel(QUEUE_LINES);
    let thread = std::thread::Builder::new().name("log".into()).stack_size(STACK_BYTES);
    let logger = LOGGER.get_or_init(|| Logger { queue, limiter: Mutex::default() });
    thread.spawn(move || write_lines(&queued, &logger.limiter, &LogOutput::choose()))?;
    let _ = log::set_logger(logger);
    log::set_max_level(level);
    // The usual hook writes to standard error. If that blocked the realtime thread, a line of
    // the bus would stay low. So it does not take the limiter's lock either.
    std::panic::set_hook(Box::new(|panic| {
        logger.enqueue(Event::Daemon.at_level(Level::Error, panic));
    }));
    Ok(LogGuard { failure: None })
}

/// Dropping it writes the lines that are still queued and all sums, after a panic too.
pub struct LogGuard {
    /// Why the daemon failed. It goes to standard error last.
    pub failure: Option<String>,
}

impl Drop for LogGuard {
    fn drop(&mut self) {
        flush(self.failure.take());
    }
}

/// It gives up after a moment.
fn flush(failure: Option<String>) {
    let Some(Logger { queue, .. }) = LOGGER.get() else { return };
    let deadline = Instant::now() + FLUSH_TIMEOUT;
    let (flush, flushed) = sync_channel(1);
    for mut item in failure.map(Queued::Failure).into_iter().chain([Queued::Flush(flush)]) {
        while let Err(std::sync::mpsc::TrySendError::Full(returned)) = queue.try_send(item) {
            if Instant::now() >= deadline {
                return;
            }
            item = returned;
            std::thread::sleep(Duration::from_millis(5));
        }
    }
    let _ = flushed.recv_timeout(deadline.saturating_duration_since(Instant::now()));
}

pub fn dropped_lines() -> u64 {
    DROPPED_LINES.load(Ordering::Relaxed)
}

fn submit(entry: Entry) {
    let Some(logger) = LOGGER.get().filter(|_| entry.level <= log::max_level()) else { return };
    if log::max_level() >= Level::Debug && !entry.event.is_always_summed() {
        return logger.enqueue(entry);
    }
    // It is queued under the lock, so that no sum of later events can overtake it.
    let mut limiter = lock(&logger.limiter);
    if let Some(entry) = limiter.admit(entry, Instant::now()) {
        logger.enqueue(entry);
    }
}

/// Queues every sum at once, for a daemon that is about to write its last line.
pub(super) fn write_sums() {
    let Some(logger) = LOGGER.get() else { return };
    let mut limiter = lock(&logger.limiter);
    limiter.take_all_sums(Instant::now()).into_iter().for_each(|sum| logger.enqueue(sum));
}

impl Logger {
    fn enqueue(&self, entry: Entry) {
        if self.queue.try_send(Queued::Line(entry.into())).is_err() {
            DROPPED_LINES.fetch_add(1, Ordering::Relaxed);
        }
    }
}

impl Log for Logger {
    /// Other crates log what they carry, and that includes keystrokes.
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with(env!("CARGO_CRATE_NAME"))
    }

    /// The lines that one place in the code writes are summed up together.
    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            let entry = Event::Daemon.at_level(record.level(), record.args());
            entry.topic(record.target()).topic(record.line().unwrap_or_default()).log();
        }
    }

    fn flush(&self) {}
}

fn write_lines(queued: &Receiver<Queued>, limiter: &Mutex<FloodLimiter>, output: &LogOutput) {
    let mut reported = 0;
    let mut catch_up = |take_sums: fn(&mut FloodLimiter, Instant) -> Vec<Entry>| {
        let total = dropped_lines();
        if let count @ 1.. = total - std::mem::replace(&mut reported, total) {
            let text = format!("{count} lines of this log were dropped, because nobody read it");
            output.write(&Event::Daemon.warn(text));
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
            Ok(Queued::Failure(message)) => {
                output::write_stderr(&format!("ps2kbd: {}\n", printable(&message)))
            }
            Ok(Queued::Flush(done)) => {
                catch_up(FloodLimiter::take_all_sums);
                let _ = done.send(());
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}
