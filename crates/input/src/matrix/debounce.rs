//! A contact counts once it has been steady for the debounce time.

use std::collections::BTreeMap;

use ps2kbd_core::time::{Duration, Instant};

use super::{Crossing, Grid};

/// A contact that has come to rest, perhaps in the state that it had before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Settled {
    pub at: Crossing,
    /// From its first change to its last.
    pub bounce: Duration,
}

#[derive(Clone, Copy, Debug)]
struct Changes {
    first: Instant,
    last: Instant,
}

#[derive(Clone, Debug)]
pub(super) struct Debouncer {
    time: Duration,
    pub raw: Grid,
    pub steady: Grid,
    moving: BTreeMap<Crossing, Changes>,
}

impl Debouncer {
    pub fn new(time: Duration) -> Self {
        Self { time, raw: Grid::EMPTY, steady: Grid::EMPTY, moving: BTreeMap::new() }
    }

    pub fn update(&mut self, now: Instant, raw: &Grid) -> Vec<Settled> {
        for at in raw.differences(&self.raw).iter() {
            self.moving.entry(at).or_insert(Changes { first: now, last: now }).last = now;
        }
        self.raw = *raw;
        let rested = self.moving.extract_if(.., |_, changes| now - changes.last >= self.time);
        let settled: Vec<_> = rested
            .map(|(at, Changes { first, last })| Settled { at, bounce: last - first })
            .collect();
        for &Settled { at, .. } in &settled {
            self.steady.set(at, raw.contains(at));
        }
        settled
    }

    pub fn is_moving(&self, at: Crossing) -> bool {
        self.moving.contains_key(&at)
    }

    /// When the next contact will have been steady for long enough.
    pub fn next_settling(&self) -> Option<Instant> {
        self.moving.values().map(|changes| changes.last + self.time).min()
    }
}
