//! Decides which switches are down: it debounces them, then blocks possible phantom keys.
//!
//! Without diodes, three closed corners of a rectangle make the fourth corner read closed too. That
//! is a phantom key, or ghost. A scan cannot tell which corner it is, so a new key in such a
//! rectangle is blocked.

use std::collections::BTreeMap;

use ps2kbd_core::time::{Duration, Instant, millis};

use super::grid::{Crossing, Grid};

/// The time between two scans. It is our choice, since no chip's datasheet gives a scan rate. It
/// samples a switch five times in the default debounce time of 5 ms.
pub const SCAN_PERIOD: Duration = millis(1);

/// What one scan changed. Each list is ordered by row and then by column.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scan {
    pub released: Vec<Crossing>,
    pub pressed: Vec<Crossing>,
    /// A key is blocked now, and none was in the previous scan.
    pub phantom: bool,
    /// The switches that have stopped bouncing.
    pub settled: Vec<SettledSwitch>,
}

/// Decides from each scan of a key matrix which switches are down.
#[derive(Clone, Debug)]
pub struct Scanner {
    pub(super) debouncer: Debouncer,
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

    /// Takes one scan, in which the crossings in `raw` read closed.
    pub fn scan(&mut self, now: Instant, raw: &Grid) -> Scan {
        // Rows are read one after another, so a real corner can open after its ghost's row was read
        // but before its own row is. The previous scan still shows that corner.
        let raw_before = self.debouncer.raw;
        let settled = self.debouncer.update(now, raw);
        let stable = self.debouncer.stable;
        let corners = stable.union(raw).union(&raw_before);

        let released: Vec<_> = self.down.without(&stable).iter().collect();
        // A ghost that has just vanished is in no rectangle, but the debouncer still counts it as
        // closed. So a bouncing switch is blocked too.
        let is_ambiguous = |&at: &Crossing| {
            self.debouncer.is_bouncing(at) || !self.diodes && corners.has_rectangle_at(at)
        };
        let (blocked, pressed): (Vec<_>, Vec<_>) =
            stable.without(&self.down).iter().partition(is_ambiguous);

        let phantom = self.blocked.is_empty() && !blocked.is_empty();
        self.blocked = blocked.into_iter().collect();
        self.down = stable.without(&self.blocked);
        Scan { released, pressed, phantom, settled }
    }

    /// When to scan again after a scan at `now`. `None` while every switch is open and stable,
    /// because nothing can change until one closes.
    pub fn next_scan(&self, now: Instant) -> Option<Instant> {
        match self.debouncer.next_settling() {
            Some(settling) => Some(settling.min(now + SCAN_PERIOD)),
            None => (!self.debouncer.stable.is_empty()).then(|| now + SCAN_PERIOD),
        }
    }

    /// The crossings that count as pressed.
    pub fn down(&self) -> &Grid {
        &self.down
    }

    /// The crossings that read closed but may be ghosts.
    pub fn blocked(&self) -> &Grid {
        &self.blocked
    }
}

/// A switch that has stopped bouncing. It may have ended in the state that it had before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SettledSwitch {
    pub at: Crossing,
    /// The time from its first change to its last.
    pub bounce: Duration,
}

/// The first and the latest change of a switch that has not settled yet.
#[derive(Clone, Copy, Debug)]
struct Bounce {
    first: Instant,
    last: Instant,
}

/// Lets a switch change its state only after it has read the same for the debounce time.
#[derive(Clone, Debug)]
pub(super) struct Debouncer {
    debounce_time: Duration,
    /// What the latest scan read.
    pub raw: Grid,
    /// The switches that are closed after debouncing.
    pub stable: Grid,
    bouncing: BTreeMap<Crossing, Bounce>,
}

impl Debouncer {
    pub fn new(debounce_time: Duration) -> Self {
        Self { debounce_time, raw: Grid::EMPTY, stable: Grid::EMPTY, bouncing: BTreeMap::new() }
    }

    /// Takes one scan, and returns the switches that have settled with it.
    pub fn update(&mut self, now: Instant, raw: &Grid) -> Vec<SettledSwitch> {
        for at in raw.symmetric_difference(&self.raw).iter() {
            self.bouncing.entry(at).or_insert(Bounce { first: now, last: now }).last = now;
        }
        self.raw = *raw;
        let finished =
            self.bouncing.extract_if(.., |_, bounce| now - bounce.last >= self.debounce_time);
        let settled: Vec<_> = finished
            .map(|(at, Bounce { first, last })| SettledSwitch { at, bounce: last - first })
            .collect();
        for &SettledSwitch { at, .. } in &settled {
            self.stable.set(at, raw.contains(at));
        }
        settled
    }

    pub fn is_bouncing(&self, at: Crossing) -> bool {
        self.bouncing.contains_key(&at)
    }

    /// When the next bouncing switch will have been stable for the debounce time.
    pub fn next_settling(&self) -> Option<Instant> {
        self.bouncing.values().map(|bounce| bounce.last + self.debounce_time).min()
    }
}
