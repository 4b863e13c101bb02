//! Reports the matrix's stuck keys. The status names their places. The log does not, because a
//! place tells the key.

use ps2kbd_input::matrix::{Crossing, STUCK_TIME, StuckSwitches};

use crate::daemon::{Health, PartHealth};

const MAX_NAMED_PLACES: usize = 4;

/// Dropping it withdraws both problems.
pub struct StuckKeyReport {
    from_start: PartHealth,
    for_long: PartHealth,
    reported: StuckSwitches,
}

impl StuckKeyReport {
    pub fn new(health: &Health) -> Self {
        // The other keys still work, so the self test must pass.
        Self {
            from_start: health.register("matrix-closed-key"),
            for_long: health.register("matrix-held-key"),
            reported: StuckSwitches::default(),
        }
    }

    pub fn update(&mut self, stuck: StuckSwitches) {
        if stuck.from_start != self.reported.from_start {
            let what = "has been closed from the start, and is ignored until it opens";
            report(&self.from_start, &stuck.from_start, what);
        }
        if stuck.for_long != self.reported.for_long {
            let minutes = STUCK_TIME.as_secs() / 60;
            let what = format!("has been closed for over {minutes} minutes, and is still held");
            report(&self.for_long, &stuck.for_long, &what);
        }
        self.reported = stuck;
    }
}

fn report(health: &PartHealth, switches: &[Crossing], what: &str) {
    if switches.is_empty() {
        return health.set_working();
    }
    let place = |at: &Crossing| format!("row {}, column {}", at.row, at.column);
    let mut places = Vec::from_iter(switches.iter().take(MAX_NAMED_PLACES).map(place));
    if switches.len() > MAX_NAMED_PLACES {
        places.push(format!("{} more places", switches.len() - MAX_NAMED_PLACES));
    }
    let places = places.join(" and at ");
    health.set_problem(format!(
        "a matrix key {what}, at {places}; free the key, or look for a short"
    ));
    health.log_warning(format!("a matrix key {what}; `ps2kbd status` says where"));
}
