//! A thread of its own for a part that must not wait for the event loop, or whose device can block.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{Builder, JoinHandle};
use std::time::Duration;

use anyhow::{Context, anyhow};
use nix::sys::eventfd::{EfdFlags, EventFd};

use crate::linux::{clock, wait_readable};
use crate::support::sync::off_loop;

/// A reload may lock the whole stack in memory, so it is kept small.
const STACK_BYTES: usize = 512 << 10;

/// Runs a thread while there are settings `S` for it, and starts it anew when they change.
pub struct Worker<S> {
    name: &'static str,
    settings: Option<S>,
    thread: Option<(JoinHandle<()>, StopOnDrop)>,
}

/// Wakes the thread. Its descriptor is readable until the thread next asks `should_stop`.
#[derive(Clone)]
pub struct WorkerSignal {
    wakeup: Arc<EventFd>,
    stop: Arc<AtomicBool>,
}

struct StopOnDrop(WorkerSignal);

impl<S: Clone + PartialEq + Send + 'static> Worker<S> {
    /// `name` is the thread's name.
    pub fn new(name: &'static str) -> Self {
        Self { name, settings: None, thread: None }
    }

    pub fn settings(&self) -> Option<&S> {
        self.settings.as_ref()
    }

    /// Stops the thread if the settings have changed, and returns whether they have.
    pub async fn configure(&mut self, settings: Option<S>) -> bool {
        let has_changed = settings != self.settings;
        if has_changed {
            self.stop().await;
            self.settings = settings;
        }
        has_changed
    }

    /// Starts `work` if there are settings and no thread. Fails if the thread has ended by itself.
    pub fn keep_running(
        &mut self,
        work: impl FnOnce(S, WorkerSignal) + Send + 'static,
    ) -> anyhow::Result<()> {
        match (&self.thread, self.settings.as_ref()) {
            (Some((thread, _)), _) if thread.is_finished() => {
                return Err(anyhow!("the {} thread has failed", self.name));
            }
            (None, Some(settings)) => {
                let signal = WorkerSignal::new()?;
                let (settings, its_signal) = (settings.clone(), signal.clone());
                let builder = Builder::new().name(self.name.into()).stack_size(STACK_BYTES);
                let thread = builder.spawn(move || work(settings, its_signal));
                self.thread = Some((thread.context("cannot start a thread")?, StopOnDrop(signal)));
            }
            _ => {}
        }
        Ok(())
    }

    /// None while no thread runs.
    pub fn signal(&self) -> Option<WorkerSignal> {
        self.thread.as_ref().map(|(_, signal)| signal.0.clone())
    }

    /// Returns when the thread, if there is one, has released its keys and its devices.
    pub async fn stop(&mut self) {
        if let Some((thread, signal)) = self.thread.take() {
            drop(signal);
            let _ = off_loop(move || thread.join()).await;
        }
    }
}

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.stop.store(true, Ordering::Release);
        self.0.wake();
    }
}

impl WorkerSignal {
    fn new() -> io::Result<Self> {
        let wakeup = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
        Ok(Self { wakeup: wakeup.into(), stop: Arc::default() })
    }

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
