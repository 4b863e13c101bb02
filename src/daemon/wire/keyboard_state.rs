//! What the engine last reported, for whoever wants to know.

use std::time::{Duration, Instant};

use ps2kbd_core::engine::{HostState, Notice, Snapshot};
use ps2kbd_core::key::Leds;
use tokio::sync::{broadcast, watch};

use crate::protocol::{ErrorKind, PcStatus, RealtimeStatus, RequestResult};

/// How far a subscriber may fall behind before it misses notices.
const NOTICE_BACKLOG: usize = 1024;

pub fn require_ready(host: HostState) -> RequestResult<()> {
    let refusal = || format!("the PC is not taking keys; its state is {host}");
    match host {
        HostState::Ready => Ok(()),
        _ => Err(ErrorKind::Unavailable.because(refusal())),
    }
}

#[derive(Clone)]
pub struct KeyboardState {
    snapshot: watch::Sender<Snapshot>,
    leds: watch::Sender<Leds>,
    notices: broadcast::Sender<Notice>,
    last_sent: watch::Sender<Instant>,
    pub realtime: watch::Sender<RealtimeStatus>,
    /// Reads the simulated PC's screen. None with real lines.
    pub simulated_pc: watch::Sender<Option<Box<dyn Fn() -> PcStatus + Send + Sync>>>,
}

impl Default for KeyboardState {
    fn default() -> Self {
        let (snapshot, leds, realtime, simulated_pc) = Default::default();
        let (notices, last_sent) =
            (broadcast::Sender::new(NOTICE_BACKLOG), watch::Sender::new(Instant::now()));
        Self { snapshot, leds, notices, last_sent, realtime, simulated_pc }
    }
}

impl KeyboardState {
    pub fn snapshot(&self) -> Snapshot {
        *self.snapshot.borrow()
    }

    /// The snapshot, or a refusal if the PC takes no keys. The keyboard would keep a key that was
    /// sent now, and type it late.
    pub fn ready_snapshot(&self) -> RequestResult<Snapshot> {
        let snapshot = self.snapshot();
        require_ready(snapshot.host).map(|()| snapshot)
    }

    /// The receiver wakes at every frame.
    pub fn snapshots(&self) -> watch::Receiver<Snapshot> {
        self.snapshot.subscribe()
    }

    /// The receiver wakes only when the LEDs change, so a local key can read it and meet no writer.
    pub fn leds(&self) -> watch::Receiver<Leds> {
        self.leds.subscribe()
    }

    pub fn notices(&self) -> broadcast::Receiver<Notice> {
        self.notices.subscribe()
    }

    /// The time since the last byte to the PC, or else since the daemon's start.
    pub fn idle_time(&self) -> Duration {
        self.last_sent.borrow().elapsed()
    }

    pub(super) fn publish(&self, snapshot: Snapshot) {
        if snapshot.counters.frames_sent != self.snapshot().counters.frames_sent {
            self.last_sent.send_replace(Instant::now());
        }
        self.snapshot.send_if_modified(|old| std::mem::replace(old, snapshot) != snapshot);
        if *self.leds.borrow() != snapshot.leds {
            self.leds.send_replace(snapshot.leds);
        }
    }

    pub(super) fn announce(&self, notice: Notice) {
        // Sending fails only if nobody is subscribed.
        let _ = self.notices.send(notice);
    }
}
