//! From what the lines read to which switches are down: debounce, then phantom blocking.

use ps2kbd_core::time::{Duration, Instant, millis};

use super::debounce::{Debouncer, Settled};
use super::{Crossing, Grid};

pub const SCAN_PERIOD: Duration = millis(1);

/// What one scan changed. Each list is in the order of rows, then columns.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scan {
    pub released: Vec<Crossing>,
    pub pressed: Vec<Crossing>,
    /// A key is blocked, and in the scan before none was.
    pub phantom: bool,
    pub settled: Vec<Settled>,
}

#[derive(Clone, Debug)]
pub struct Scanner {
    debouncer: Debouncer,
    diodes: bool,
    down: Grid,
    blocked: Grid,
}

impl Scanner {
    pub fn new(debounce: Duration, diodes: bool) -> Self {
        Self {
            debouncer: Debouncer::new(debounce),
            diodes,
            down: Grid::EMPTY,
            blocked: Grid::EMPTY,
        }
    }

    /// `raw` holds the crossings that read closed.
    pub fn scan(&mut self, now: Instant, raw: &Grid) -> Scan {
        // Rows are read one after another, so a corner can open between its ghost's row and its
        // own. The scan before still shows it.
        let raw_before = self.debouncer.raw;
        let settled = self.debouncer.update(now, raw);
        let steady = self.debouncer.steady;
        let corners = steady.union(raw).union(&raw_before);

        let released: Vec<_> = self.down.without(&steady).iter().collect();
        // A ghost that has just gone is no longer ambiguous, yet still counts as closed.
        let is_doubtful = |&at: &Crossing| {
            self.debouncer.is_moving(at) || !self.diodes && corners.has_rectangle_at(at)
        };
        let (blocked, pressed): (Vec<_>, Vec<_>) =
            steady.without(&self.down).iter().partition(is_doubtful);

        let phantom = self.blocked.is_empty() && !blocked.is_empty();
        self.blocked = blocked.into_iter().collect();
        self.down = steady.without(&self.blocked);
        Scan { released, pressed, phantom, settled }
    }

    /// When to scan again after a scan at `now`. None while everything is open and at rest: then
    /// no scan is needed until a switch closes.
    pub fn next_scan(&self, now: Instant) -> Option<Instant> {
        match self.debouncer.next_settling() {
            Some(settling) => Some(settling.min(now + SCAN_PERIOD)),
            None => (!self.debouncer.steady.is_empty()).then(|| now + SCAN_PERIOD),
        }
    }

    pub fn down(&self) -> &Grid {
        &self.down
    }

    /// The crossings that read closed but may be ghosts.
    pub fn blocked(&self) -> &Grid {
        &self.blocked
    }
}
