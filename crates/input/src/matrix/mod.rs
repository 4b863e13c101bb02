//! A key matrix as a state machine. It is told the time and what the lines read, and returns key
//! events. The daemon reads real lines for it, and a simulation uses a `Panel`.

mod grid;
pub mod learn;
mod panel;
mod scanner;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use grid::{Crossing, Grid, MAX_LINES, set_bits};
pub use panel::{MatrixSettings, OutsideMatrix, Panel};
use ps2kbd_core::key::KeyEvent;
use ps2kbd_core::time::{Duration, Instant};
pub use scanner::{SCAN_PERIOD, Scan, Scanner};

use crate::keymap::{Mapper, Switch};

/// Turns the scans of a key matrix into key events.
#[derive(Clone, Debug)]
pub struct Matrix {
    columns: usize,
    scanner: Scanner,
    mapper: Mapper,
    /// The switches that read closed at the start, and have not been steadily open since.
    ignored: Grid,
    /// When each closed switch closed.
    closed_since: BTreeMap<Crossing, Instant>,
}

impl Matrix {
    /// A matrix whose switches are all open at the start.
    pub fn new(settings: &MatrixSettings) -> Self {
        Self::starting_with(settings, Grid::EMPTY)
    }

    /// A matrix whose switches in `closed` press nothing until they have opened. They are still
    /// scanned, because without diodes they can make a phantom key.
    pub fn starting_with(settings: &MatrixSettings, closed: Grid) -> Self {
        Self {
            columns: settings.columns,
            scanner: Scanner::new(settings.debounce, settings.diodes),
            mapper: Mapper::new(settings.keymap.clone()),
            ignored: closed,
            closed_since: BTreeMap::new(),
        }
    }

    /// Takes one scan. `num_lock` is the LED as the PC last set it.
    pub fn scan(&mut self, now: Instant, raw: &Grid, num_lock: bool) -> Vec<KeyEvent> {
        let mut scan = self.scanner.scan(now, raw);
        self.track_closed_switches(now);
        scan.pressed.retain(|&at| !self.ignored.contains(at));
        let switch = |at: &Crossing| (at.row * self.columns + at.column) as Switch;
        let mut events: Vec<_> =
            scan.released.iter().flat_map(|at| self.mapper.release(switch(at))).collect();
        // Layer keys go first, so that they apply to other keys pressed in the same scan.
        let mut pressed: Vec<_> = scan.pressed.iter().map(switch).collect();
        pressed.sort_by_key(|&switch| !self.mapper.is_layer_key(switch, num_lock));
        events.extend(pressed.into_iter().flat_map(|switch| self.mapper.press(switch, num_lock)));
        events.extend(scan.phantom.then_some(KeyEvent::Phantom));
        events
    }

    fn track_closed_switches(&mut self, now: Instant) {
        let switches = &self.scanner.debouncer;
        for at in self.ignored.without(&switches.stable).iter() {
            self.ignored.set(at, switches.is_bouncing(at));
        }
        self.closed_since.retain(|&at, _| switches.stable.contains(at));
        for at in switches.stable.iter() {
            self.closed_since.entry(at).or_insert(now);
        }
    }

    /// The switches that are closed from the start, or have been closed for minutes.
    pub fn stuck_switches(&self, now: Instant) -> StuckSwitches {
        let mut stuck = StuckSwitches::default();
        for (&at, &since) in &self.closed_since {
            if self.ignored.contains(at) {
                stuck.from_start.push(at);
            } else if now - since >= STUCK_TIME {
                stuck.for_long.push(at);
            }
        }
        stuck
    }

    /// When to scan again after a scan at `now`. `None` while every switch is open and stable.
    pub fn next_scan(&self, now: Instant) -> Option<Instant> {
        self.scanner.next_scan(now)
    }
}

/// A switch that is closed for this long is reported as stuck. Our choice: longer than anyone holds
/// a key, even to move an axis or to enter a BIOS.
pub const STUCK_TIME: Duration = Duration::from_secs(120);

/// The switches that are probably stuck. Each list is ordered by row and then by column.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StuckSwitches {
    /// The switches that have been closed since the start. They press nothing.
    pub from_start: Vec<Crossing>,
    /// The switches that closed later, at least `STUCK_TIME` ago. Their keys stay down.
    pub for_long: Vec<Crossing>,
}
