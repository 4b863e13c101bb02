//! A key matrix on GPIO lines, scanned by a thread of its own.

mod stuck;

use std::os::fd::AsFd;

use anyhow::Result;
use ps2kbd_config::matrix::Wiring;
use ps2kbd_core::time::{Duration, millis};
use ps2kbd_input::matrix::{Matrix, MatrixSettings, SCAN_PERIOD};
use stuck::StuckKeyReport;
use tokio::task::JoinSet;

use super::registration::SourcePart;
use crate::daemon::{
    Change, Part, PartError, PartHealth, Policy, Services, Worker, WorkerSignal, refuse_taken_lines,
};
use crate::linux::matrix::MatrixLines;
use crate::linux::{clock, wait_readable};

const NAME: &str = "matrix";

pub struct KeyMatrix {
    services: Services,
    worker: Worker<(MatrixSettings, Wiring)>,
    /// Wakes the scanning thread when the PC changes its LEDs.
    led_watcher: JoinSet<()>,
}

impl SourcePart for KeyMatrix {
    type Status = ();

    fn new(services: Services) -> Self {
        Self { services, worker: Worker::new(NAME), led_watcher: JoinSet::new() }
    }
}

impl Part for KeyMatrix {
    const NAME: &str = NAME;
    type Prepared = Option<(MatrixSettings, Wiring)>;

    async fn prepare(&self, change: Change<'_>) -> Result<Self::Prepared, PartError> {
        let Some(matrix) = &change.new.matrix else { return Ok(None) };
        let wiring = match matrix.wiring() {
            Err(_) if self.services.options.simulate => return Ok(None),
            wiring => wiring.map_err(PartError::failed)?,
        };
        if self.worker.settings().is_none_or(|(_, old)| old != wiring) {
            refuse_taken_lines(&wiring.pins(), change).await?;
        }
        Ok(Some((matrix.scanner.clone(), wiring.clone())))
    }

    async fn commit(&mut self, settings: Self::Prepared) {
        if self.worker.configure(settings).await {
            self.led_watcher.shutdown().await;
        }
    }

    async fn maintain(&mut self) -> Result<(), PartError> {
        if self.services.router.gate().offline {
            self.stop().await;
            return Ok(());
        }
        let services = self.services.clone();
        self.worker.keep_running(move |(scanner, wiring), signal| {
            keep_scanning(&scanner, &wiring, &services, &signal)
        })?;
        if let Some(signal) = self.worker.signal().filter(|_| self.led_watcher.is_empty()) {
            let mut leds = self.services.keyboard.leds();
            self.led_watcher.spawn(async move {
                while leds.changed().await.is_ok() {
                    signal.wake();
                }
            });
        }
        Ok(())
    }

    async fn stop(&mut self) {
        self.led_watcher.shutdown().await;
        self.worker.stop().await;
    }
}

/// How often a matrix that has failed is tried again, and an idle one is checked.
const CHECK_INTERVAL: Duration = millis(500);

fn keep_scanning(
    settings: &MatrixSettings,
    wiring: &Wiring,
    services: &Services,
    signal: &WorkerSignal,
) {
    let health = services.health.register_keyboard(NAME);
    while let Err(error) = scan(settings, wiring, services, &health, signal) {
        if health.set_problem(&error) {
            health.log_error(format!("{error:#}; the matrix's keys are off until it works"));
        }
        if signal.sleep_or_stop(CHECK_INTERVAL) {
            return;
        }
    }
}

/// Scans until it is told to stop or a line fails. Either way the matrix's keys are released.
fn scan(
    settings: &MatrixSettings,
    wiring: &Wiring,
    services: &Services,
    health: &PartHealth,
    signal: &WorkerSignal,
) -> Result<()> {
    let mut lines = MatrixLines::open(wiring)?;
    let mut matrix = Matrix::starting_with(settings, lines.scan()?);
    health.set_working();
    let source = services.router.source(NAME, Policy::LOCAL);
    let (mut stuck_keys, leds) = (StuckKeyReport::new(&services.health), services.keyboard.leds());
    while !signal.should_stop() {
        let start = clock::now();
        let closed = lines.scan()?;
        let end = clock::now();
        let leds = *leds.borrow();
        let events = matrix.scan(start, &closed, leds.num);
        if !events.is_empty() {
            // Local keys are never refused.
            let _ = source.send_blocking(&events, end);
        }
        lines.set_leds(leds)?;
        stuck_keys.update(matrix.stuck_switches(end));

        let next_scan = matrix.next_scan(start);
        if next_scan.is_some() {
            lines.stop_watching()?;
        }
        // A scan that takes longer than the period must still leave the CPU to others.
        wait_readable([], next_scan.unwrap_or(start + SCAN_PERIOD).max(end + (end - start) / 4));
        if next_scan.is_none() {
            lines.refresh_leds();
            lines.wait_for_contact(signal.as_fd(), end + CHECK_INTERVAL)?;
        }
    }
    Ok(())
}
