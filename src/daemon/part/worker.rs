//! A thread of its own for a source of keys that must not wait for the event loop.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use nix::sys::eventfd::{EfdFlags, EventFd};

use super::PartError;
use crate::linux::{clock, wait_readable};
use crate::support::sync::off_loop;

/// A reload may lock the whole stack in memory, so it is kept small.
const STACK_BYTES: usize = 512 << 10;

/// Dropping it tells the thread to stop, but does not wait for that.
pub struct Worker {
    signal: WorkerSignal,
    thread: Option<JoinHandle<()>>,
}

/// Wakes the thread. Its descriptor is readable until the thread next asks `should_stop`.
#[derive(Clone)]
pub struct WorkerSignal {
    wakeup: Arc<EventFd>,
    stop: Arc<AtomicBool>,
}

impl Worker {
    pub fn spawn(name: &str, work: impl FnOnce(WorkerSignal) + Send + 'static) -> io::Result<Self> {
        let wakeup = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
        let signal = WorkerSignal { wakeup: wakeup.into(), stop: Arc::default() };
        let (builder, theirs) = (Builder::new().name(name.into()), signal.clone());
        let thread = builder.stack_size(STACK_BYTES).spawn(move || work(theirs))?;
        Ok(Self { signal, thread: Some(thread) })
    }

    pub fn signal(&self) -> WorkerSignal {
        self.signal.clone()
    }

    /// Fails if the thread has ended by itself.
    pub fn check(&self) -> Result<(), PartError> {
        match self.thread.as_ref().filter(|thread| thread.is_finished()) {
            Some(thread) => {
                let name = thread.thread().name().unwrap_or_default();
                Err(PartError::failed(anyhow::anyhow!("the {name} thread has failed")))
            }
            None => Ok(()),
        }
    }

    /// Returns when the thread, if there is one, has released its keys and its devices.
    pub async fn stop(worker: Option<Self>) {
        if let Some(thread) = worker.and_then(|mut worker| worker.thread.take()) {
            let _ = off_loop(move || thread.join()).await;
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.signal.stop.store(true, Ordering::Release);
        self.signal.wake();
    }
}

impl WorkerSignal {
    pub fn wake(&self) {
        let _ = self.wakeup.write(1);
    }

    pub fn should_stop(&self) -> bool {
        let _ = self.wakeup.read();
        self.stop.load(Ordering::Acquire)
    }

    /// Sleeps for `time`, or until it is woken. True if the thread should stop.
    pub fn sleep_or_stop(&self, time: Duration) -> bool {
        wait_readable([self.as_fd()], clock::now() + time);
        self.should_stop()
    }
}

impl AsFd for WorkerSignal {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.wakeup.as_fd()
    }
}
