//! Scans a configured matrix for `matrix test`. It sends nothing to the PC.

use std::thread;

use ps2kbd_config::matrix::Wiring;
use ps2kbd_core::key::Leds;
use ps2kbd_core::time::{Duration, micros};
use ps2kbd_input::matrix::MatrixSettings;

use super::monitor::{SwitchEvent, SwitchMonitor};
use crate::linux::clock;
use crate::linux::matrix::MatrixLines;

/// Our choice: a tenth of the daemon's scan period, to measure a bounce more exactly.
const SCAN_PAUSE: Duration = micros(100);

pub struct MatrixTester {
    lines: MatrixLines,
    monitor: SwitchMonitor,
}

impl MatrixTester {
    pub fn open(wiring: &Wiring, settings: &MatrixSettings) -> anyhow::Result<Self> {
        let mut lines = MatrixLines::open(wiring)?;
        lines.stop_watching()?;
        Ok(Self { lines, monitor: SwitchMonitor::new(settings.debounce, settings.diodes) })
    }

    pub fn monitor(&self) -> &SwitchMonitor {
        &self.monitor
    }

    /// Scans until a switch changes. All LEDs are lit while a key is down, to test them too.
    pub fn next_events(&mut self) -> anyhow::Result<Vec<SwitchEvent>> {
        loop {
            thread::sleep(SCAN_PAUSE);
            let events = self.monitor.scan(clock::now(), &self.lines.scan()?);
            if !events.is_empty() {
                let lit = !self.monitor.down().is_empty();
                self.lines.set_leds(Leds { num: lit, caps: lit, scroll: lit })?;
                return Ok(events);
            }
        }
    }
}
