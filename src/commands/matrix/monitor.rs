//! Turns the scans of a matrix into events, and keeps the longest bounce of each switch.

use std::collections::HashMap;

use ps2kbd_core::time::{Duration, Instant};
use ps2kbd_input::matrix::{Crossing, Grid, Scanner};

#[derive(Clone, Copy)]
pub enum SwitchChange {
    Released,
    Pressed,
    /// The switch reads closed, but is blocked because it may be a phantom key.
    Blocked,
    /// A blocked switch has opened.
    BlockedOpened,
    /// The switch bounced, and came back to the state that it had.
    Glitch,
}

pub struct SwitchEvent {
    pub at: Crossing,
    pub change: SwitchChange,
    /// How long the switch bounced, if it settled in this scan.
    pub bounce: Option<Duration>,
}

pub struct SwitchMonitor {
    scanner: Scanner,
    /// The longest bounce of each switch that has moved.
    longest_bounces: HashMap<Crossing, Duration>,
}

impl SwitchMonitor {
    pub fn new(debounce: Duration, diodes: bool) -> Self {
        Self { scanner: Scanner::new(debounce, diodes), longest_bounces: HashMap::new() }
    }

    /// `raw` holds the crossings that read closed.
    pub fn scan(&mut self, now: Instant, raw: &Grid) -> Vec<SwitchEvent> {
        use SwitchChange::*;
        let was_blocked = *self.blocked();
        let scan = self.scanner.scan(now, raw);
        let mut changes: Vec<_> = scan.released.iter().map(|&at| (at, Released)).collect();
        changes.extend(scan.pressed.iter().map(|&at| (at, Pressed)));
        changes.extend(self.blocked().without(&was_blocked).iter().map(|at| (at, Blocked)));
        for settled in &scan.settled {
            let longest = self.longest_bounces.entry(settled.at).or_default();
            *longest = settled.bounce.max(*longest);
            if changes.iter().all(|&(at, _)| at != settled.at) {
                let change = if was_blocked.contains(settled.at) { BlockedOpened } else { Glitch };
                changes.push((settled.at, change));
            }
        }
        let event = |(at, change)| {
            let settled = scan.settled.iter().find(|settled| settled.at == at);
            SwitchEvent { at, change, bounce: settled.map(|settled| settled.bounce) }
        };
        changes.into_iter().map(event).collect()
    }

    pub fn down(&self) -> &Grid {
        self.scanner.down()
    }

    pub fn blocked(&self) -> &Grid {
        self.scanner.blocked()
    }

    pub fn has_moved(&self, at: Crossing) -> bool {
        self.longest_bounces.contains_key(&at)
    }

    /// The longest bounce of all switches.
    pub fn longest_bounce(&self) -> Option<(Duration, Crossing)> {
        self.longest_bounces.iter().map(|(&at, &bounce)| (bounce, at)).max()
    }
}
