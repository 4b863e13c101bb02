//! The thread that scans the matrix for the daemon.

use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};

use anyhow::Result;
use nix::sys::eventfd::{EfdFlags, EventFd};
use ps2kbd_config::Config;
use ps2kbd_config::matrix::Wiring;
use ps2kbd_core::key::Leds;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::matrix::{Matrix, MatrixSettings, SCAN_PERIOD};
use tokio::sync::watch;

use super::{Lines, sleep};
use crate::hub::{Hub, Source, SourceKind};
use crate::linux::clock;

const NAME: &str = "matrix";
/// How often a matrix that has failed is tried again, and an idle one is checked.
const CHECK_PERIOD: Duration = millis(500);

/// Dropping this releases the matrix's keys and then its lines.
pub struct Scanning {
    signals: Arc<Signals>,
    thread: Option<JoinHandle<()>>,
    led_watcher: tokio::task::JoinHandle<()>,
}

struct Signals {
    wake: EventFd,
    stop: AtomicBool,
}

struct Worker {
    settings: MatrixSettings,
    wiring: Wiring,
    hub: Hub,
    leds: watch::Receiver<Leds>,
    signals: Arc<Signals>,
    problem: Option<String>,
}

/// None without a `[matrix]` table. Lines that cannot be had are reported to the hub and tried
/// again. Needs tokio.
pub fn start(config: &Config, hub: Hub) -> Result<Option<Scanning>> {
    let Some(matrix) = &config.matrix else { return Ok(None) };
    let wake = EventFd::from_flags(EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_CLOEXEC)?;
    let signals = Arc::new(Signals { wake, stop: AtomicBool::new(false) });
    let worker = Worker {
        settings: matrix.scanner.clone(),
        wiring: matrix.wiring()?.clone(),
        hub: hub.clone(),
        leds: hub.leds(),
        signals: signals.clone(),
        problem: None,
    };
    let thread = thread::Builder::new().name(NAME.into()).spawn(|| worker.run())?;
    let led_watcher = tokio::spawn(wake_for_leds(hub.leds(), signals.clone()));
    Ok(Some(Scanning { signals, thread: Some(thread), led_watcher }))
}

async fn wake_for_leds(mut leds: watch::Receiver<Leds>, signals: Arc<Signals>) {
    while leds.changed().await.is_ok() {
        let _ = signals.wake.write(1);
    }
}

impl Drop for Scanning {
    fn drop(&mut self) {
        self.led_watcher.abort();
        self.signals.stop.store(true, Ordering::Release);
        let _ = self.signals.wake.write(1);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Worker {
    fn run(mut self) {
        while self.goes_on() {
            if let Err(error) = self.serve() {
                self.report(Some(format!("{error:#}")));
                sleep([self.signals.wake.as_fd()], clock::now() + CHECK_PERIOD);
            }
        }
        self.hub.set_problem(NAME, None);
    }

    fn goes_on(&self) -> bool {
        let _ = self.signals.wake.read();
        !self.signals.stop.load(Ordering::Acquire)
    }

    /// Scans until it is told to stop or a line fails. Either way the source's keys are released.
    fn serve(&mut self) -> Result<()> {
        let mut lines = Lines::open(&self.wiring)?;
        lines.scan()?;
        self.report(None);
        let source = self.hub.source(NAME, SourceKind::Local);
        let mut matrix = Matrix::new(&self.settings);
        while self.goes_on() {
            self.scan_and_rest(&mut lines, &mut matrix, &source)?;
        }
        Ok(())
    }

    fn scan_and_rest(&self, lines: &mut Lines, matrix: &mut Matrix, source: &Source) -> Result<()> {
        let start = clock::now();
        let closed = lines.scan()?;
        let end = clock::now();
        let leds = *self.leds.borrow();
        let events = matrix.scan(start, &closed, leds.num);
        if !events.is_empty() {
            // Only injected keys are ever refused.
            let _ = source.send_blocking(&events, end);
        }
        lines.show(leds)?;

        let next = matrix.next_scan(start);
        if next.is_some() {
            lines.stop_watching()?;
        }
        // A scan that takes longer than the period must still leave the CPU to others.
        sleep([], next.unwrap_or(start + SCAN_PERIOD).max(end + (end - start) / 4));
        if next.is_none() {
            lines.refresh_leds();
            lines.wait_for_contact(self.signals.wake.as_fd(), end + CHECK_PERIOD)?;
        }
        Ok(())
    }

    fn report(&mut self, problem: Option<String>) {
        if problem == self.problem {
            return;
        }
        match &problem {
            Some(problem) => tracing::error!("{problem}; the matrix's keys are off until it works"),
            None => tracing::info!("the matrix works again"),
        }
        self.hub.set_problem(NAME, problem.clone());
        self.problem = problem;
    }
}
