//! The tokio runtime of a command. One thread is enough for each.

use std::io;
use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};
use tokio::signal::unix::{Signal, SignalKind, signal};

pub fn new_runtime() -> io::Result<Runtime> {
    Builder::new_current_thread().enable_all().build()
}

/// Runs the future to its end on a new runtime.
pub fn block_on<T>(future: impl Future<Output = T>) -> io::Result<T> {
    Ok(new_runtime()?.block_on(future))
}

pub struct StopSignals {
    interrupt: Signal,
    terminate: Signal,
    /// None under `nohup`, whose user wants the command to outlast the terminal.
    hangup: Option<Signal>,
}

impl StopSignals {
    /// From now on these signals no longer end the process, so the command can clean up.
    pub fn catch() -> io::Result<Self> {
        Ok(Self {
            interrupt: signal(SignalKind::interrupt())?,
            terminate: signal(SignalKind::terminate())?,
            hangup: (!ignores_hangup()).then(|| signal(SignalKind::hangup())).transpose()?,
        })
    }

    /// Waits for the next signal. It is cancel safe.
    pub async fn next(&mut self) {
        tokio::select! {
            _ = self.interrupt.recv() => {}
            _ = self.terminate.recv() => {}
            Some(()) = async { self.hangup.as_mut()?.recv().await } => {}
        }
    }
}

/// The system is asked only once, because a table's run catches the signals for each row.
fn ignores_hangup() -> bool {
    static IS_IGNORED: LazyLock<bool> = LazyLock::new(|| {
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
        let mask = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
        mask.is_some_and(|mask| mask & (1 << (libc::SIGHUP - 1)) != 0)
    });
    *IS_IGNORED
}
