//! Debouncing: a switch changes state only after it has read the same for the debounce time.

use std::collections::BTreeMap;

use ps2kbd_core::time::{Duration, Instant};

use super::{Crossing, Grid};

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
