//! `ps2kbd matrix test`

use std::thread;

use ps2kbd_config::matrix::Wiring;
use ps2kbd_core::key::Leds;
use ps2kbd_core::time::{Duration, micros};
use ps2kbd_input::matrix::MatrixSettings;

use super::monitor::{SwitchEvent, SwitchMonitor};
use super::view::MatrixView;
use crate::commands::options::ConfigFile;
use crate::commands::output::Failure;
use crate::linux::clock;
use crate::linux::matrix::MatrixLines;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(args: Args) -> Result<(), Failure> {
    let config = args.config.load()?;
    let matrix = config.matrix.as_ref().ok_or_else(|| {
        Failure::bad_input("the configuration has no [matrix]; `ps2kbd matrix learn` writes one")
    })?;
    let settings = &matrix.scanner;
    let mut tester = MatrixTester::open(matrix.wiring().map_err(Failure::bad_input)?, settings)?;
    let mut view = MatrixView::new(matrix.keys.clone());
    let title = format!("Scanning {} rows and {} columns", settings.rows, settings.columns);
    view.show(tester.monitor(), &[title])?;
    loop {
        let lines: Vec<_> =
            tester.next_events()?.iter().map(|event| view.describe(event)).collect();
        view.show(tester.monitor(), &lines)?;
    }
}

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
