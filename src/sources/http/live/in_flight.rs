//! What a remote client's mouse has on its way to the PC. The engine's marks say when it has left.
//! Little may be on its way, because a cancel cannot call it back.

use std::time::Duration;

use ps2kbd_core::mouse::{Motion, MouseSnapshot};
use tokio::time::timeout;

use crate::daemon::Services;
use crate::protocol::{ErrorKind, RequestResult};

/// A long move goes to the mouse in pieces of about two packets.
pub const PIECE_COUNTS: u32 = 500;
const PIECE_NOTCHES: u32 = 14;
/// Each small move counts this much, so that a flood of them waits too.
const LEAST_COST: u32 = PIECE_COUNTS / 20;
const MAX_COST: u32 = 2 * PIECE_COUNTS;
/// A driver that polls the mouse can stop, and no lease can end while its client waits.
const MAX_WAIT: Duration = Duration::from_secs(3);

pub struct InFlight {
    services: Services,
    /// None once the engine has said that all of the client's events have left.
    events: Option<Events>,
    /// The mouse lost input while this client's was on its way, and the client has not been told.
    has_lost: bool,
    /// How far the client has moved in one direction, on each axis.
    runs: [i32; 2],
}

struct Events {
    /// The engine's mark behind the latest event.
    mark: u64,
    cost: u32,
    has_motion: bool,
    /// The mouse's count of losses before the first event.
    losses: u64,
}

/// The work that a move gives the mouse, in counts.
pub fn cost(motion: Motion) -> u32 {
    let wheel = motion.wheel.unsigned_abs() * PIECE_COUNTS / PIECE_NOTCHES;
    motion.counts().max(wheel).max(LEAST_COST)
}

impl InFlight {
    pub fn new(services: Services) -> Self {
        Self { services, events: None, has_lost: false, runs: [0; 2] }
    }

    /// The mouse's count of losses. Read it before events go to the engine, and give it to
    /// `note_sent` after.
    pub fn losses(&self) -> u64 {
        let MouseSnapshot { counters, .. } = self.services.mouse.snapshot().unwrap_or_default();
        counters.lost_moves
            + counters.lost_clicks
            + counters.uncertain_packets
            + counters.split_packets
    }

    pub fn note_sent(&mut self, cost: u32, has_motion: bool, losses: u64) {
        self.poll();
        let none = Events { mark: 0, cost: 0, has_motion: false, losses };
        let events = self.events.get_or_insert(none);
        (events.mark, events.cost) = (self.services.router.mark(), events.cost + cost);
        events.has_motion |= has_motion;
    }

    fn poll(&mut self) {
        // The mark is read first, so that the losses include all that came before it.
        let (last_mark, losses) = (self.services.keyboard.snapshot().last_mark, self.losses());
        if let Some(events) = &mut self.events {
            self.has_lost |= std::mem::replace(&mut events.losses, losses) != losses;
        }
        self.events.take_if(|events| last_mark >= events.mark);
    }

    /// True, once, if the mouse has lost input that may have been this client's.
    pub fn take_loss(&mut self) -> bool {
        self.poll();
        std::mem::take(&mut self.has_lost)
    }

    /// Returns when this client's mouse events have left.
    pub async fn wait_for_mouse(&mut self) -> RequestResult<()> {
        self.poll();
        if self.events.is_none() {
            return Ok(());
        }
        // The mark is a new one, because an engine that a reload has started knows no earlier ones.
        let (mark, mut snapshots) =
            (self.services.router.mark(), self.services.keyboard.snapshots());
        let has_left =
            timeout(MAX_WAIT, snapshots.wait_for(|it| it.last_mark >= mark)).await.is_ok();
        self.poll();
        has_left
            .then_some(())
            .ok_or(ErrorKind::Unavailable.because("the PC does not take the packets"))
    }

    pub async fn wait_for_motion(&mut self) -> RequestResult<()> {
        let has_motion = self.events.as_ref().is_some_and(|it| it.has_motion);
        if has_motion { self.wait_for_mouse().await } else { Ok(()) }
    }

    pub async fn wait_for_room(&mut self, cost: u32) -> RequestResult<()> {
        let is_full = self.events.as_ref().is_some_and(|it| it.cost + cost > MAX_COST);
        if is_full { self.wait_for_mouse().await } else { Ok(()) }
    }

    /// The mouse adds up the motion that waits. A client that runs the pointer against the screen's
    /// edge to find its place would lose its way back in that sum.
    pub async fn wait_before_turning(&mut self, motion: Motion) -> RequestResult<()> {
        let mut ends_long_run = false;
        for (run, step) in self.runs.iter_mut().zip([motion.x, motion.y]) {
            let turns = run.signum() * step.signum() < 0;
            ends_long_run |= turns && run.unsigned_abs() >= PIECE_COUNTS;
            *run = if turns { step } else { run.saturating_add(step) };
        }
        if ends_long_run { self.wait_for_motion().await } else { Ok(()) }
    }
}
