//! The thread that sleeps until a button's line has an edge. A line that fails is reported and
//! tried again, and the others go on working.

use std::os::fd::AsFd;
use std::sync::Arc;

use anyhow::Result;
use ps2kbd_config::button::ButtonSettings;
use ps2kbd_core::time::{Duration, Instant, millis};

use super::button::{Button, Scripts};
use super::status::{ButtonState, update_status};
use crate::daemon::{PartHealth, Services, WorkerSignal};
use crate::linux::button::{ButtonLine, KEPT_EDGES};
use crate::linux::{clock, wait_readable};

/// How often a quiet line is read, to find a chip that has failed.
const CHECK_INTERVAL: Duration = millis(500);
const REOPEN_INTERVAL: Duration = millis(1000);
/// A chip that reports no edges is read this often. Our choice: a press by hand lasts several times
/// as long.
const POLL_INTERVAL: Duration = millis(20);
/// The rest after each round, so that noise on a line cannot take the CPU.
const REST: Duration = millis(2);

struct Watched {
    settings: Arc<ButtonSettings>,
    health: PartHealth,
    /// The button comes first, so that its key is released before the line is closed.
    open: Option<(Button, ButtonLine)>,
    /// When the line is read even without an edge, or opened again.
    due: Instant,
}

pub fn run(
    settings: Vec<ButtonSettings>,
    services: &Services,
    scripts: &Scripts,
    signal: &WorkerSignal,
) {
    let mut all = Vec::from_iter(settings.into_iter().map(|settings| Watched {
        health: services.health.register(&settings.name),
        settings: settings.into(),
        open: None,
        due: Instant::ZERO,
    }));
    while !signal.should_stop() {
        let round = clock::now();
        for watched in &mut all {
            if let Err(error) = watched.serve(services, scripts, round) {
                (watched.open, watched.due) = (None, round + REOPEN_INTERVAL);
                watched.health.report(format!("it does not work: {error:#}"));
            }
        }
        update_status(services, |status| {
            for (shown, Watched { open, .. }) in status.list.iter_mut().zip(&all) {
                shown.state = open.as_ref().map_or(ButtonState::Unavailable, |it| it.0.state());
            }
        });
        let due = all.iter().map(|it| it.due).fold(round + REOPEN_INTERVAL, Instant::min);
        wait_readable([], due.min(clock::now() + REST));
        let lines = all.iter().filter_map(|it| it.open.as_ref()?.1.edge_descriptor());
        wait_readable(lines.chain([signal.as_fd()]), due);
    }
}

impl Watched {
    fn serve(&mut self, services: &Services, scripts: &Scripts, round: Instant) -> Result<()> {
        let mut must_read = round >= self.due;
        if self.open.is_none() && must_read {
            let line = ButtonLine::open(&self.settings)?;
            let (settings, is_closed) = (self.settings.clone(), line.is_closed()?);
            let button = Button::new(settings, services, scripts, is_closed, clock::now());
            self.open = Some((button, line));
            self.health.set_working();
        }
        let Some((button, line)) = &mut self.open else { return Ok(()) };
        // Taken before the edges, so that every edge up to this time is known.
        let now = clock::now();
        for _ in 0..KEPT_EDGES {
            let Some(edge) = line.next_edge()? else { break };
            button.edge(edge, clock::now());
            must_read = true;
        }
        if must_read {
            let is_closed = line.is_closed()?;
            button.level(is_closed, now);
            let interval = line.edge_descriptor().map_or(POLL_INTERVAL, |_| CHECK_INTERVAL);
            self.due = button.deadline().min(next_multiple(interval, round));
        }
        Ok(())
    }
}

/// All lines are read at these times, so that the thread wakes only once for them.
fn next_multiple(interval: Duration, now: Instant) -> Instant {
    let interval = interval.as_nanos() as u64;
    Instant::from_nanos((now.as_nanos() / interval + 1) * interval)
}
