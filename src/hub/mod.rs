//! The meeting point of the engine and everything else: keys and jobs go in, and state, receipts
//! and records come out.

mod commands;
mod hotkey;
mod jobs;
mod link;
mod lockout;
mod pump;
mod records;
mod source;
mod status;
#[cfg(test)]
mod tests;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use hotkey::completes;
pub use jobs::{JobHandle, Receipt, Rejection};
pub use link::EngineLink;
pub use lockout::{Lock, Lockout};
use ps2kbd_config::Config;
use ps2kbd_core::engine::{Command, Notice, Snapshot};
use ps2kbd_core::job::MAX_JOBS;
use ps2kbd_core::key::Leds;
pub use pump::Pump;
pub use source::{Source, SourceKind};
pub use status::{Facts, Latency, PcStatus, SourceStatus, Status};
use tokio::sync::{broadcast, watch};

/// Why a key or a job was not taken. Nothing of it was sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("injected keys are locked out while someone works on the machine")]
    LockedOut,
    #[error("a job is typing; wait for it, or cancel it")]
    Busy,
    #[error("the queue is full: it takes {MAX_JOBS} jobs; try again when some have ended")]
    TooManyJobs,
    #[error(
        "the queue is full: it takes {} key strokes; try again when some jobs have ended",
        jobs::MAX_QUEUED_STEPS
    )]
    TooManySteps,
    #[error("the daemon does not have its GPIO lines; `ps2kbd status` says why")]
    Offline,
    #[error("the daemon is stopping")]
    Stopping,
}

/// A cheap handle, for any thread but the realtime one.
#[derive(Clone)]
pub struct Hub(Arc<Shared>);

struct Shared {
    state: Mutex<State>,
    changes: watch::Sender<()>,
    snapshot: watch::Sender<Snapshot>,
    leds: watch::Sender<Leds>,
    notices: broadcast::Sender<Notice>,
    /// Held while a job is planned. Its waiters are served in order.
    planning: Arc<tokio::sync::Mutex<()>>,
}

struct State {
    commands: commands::Commands,
    sources: source::Sources,
    hotkeys: hotkey::Hotkeys,
    jobs: jobs::Jobs,
    records: records::Recorder,
    lockout: Lockout,
    config: Arc<Config>,
    facts: Facts,
    started: std::time::Instant,
    offline: bool,
    stopping: bool,
}

impl Hub {
    /// The link goes to the realtime thread, and the pump must run on tokio.
    pub fn new() -> std::io::Result<(Self, EngineLink, Pump)> {
        let (link, commands, outputs) = link::connect()?;
        let state = State {
            commands,
            sources: Default::default(),
            hotkeys: Default::default(),
            jobs: Default::default(),
            records: records::Recorder::new(),
            lockout: Lockout::default(),
            facts: Facts::default(),
            started: std::time::Instant::now(),
            config: Arc::default(),
            offline: false,
            stopping: false,
        };
        let hub = Self(Arc::new(Shared {
            state: Mutex::new(state),
            changes: watch::Sender::new(()),
            snapshot: watch::Sender::new(Snapshot::default()),
            leds: watch::Sender::new(Leds::default()),
            planning: Default::default(),
            notices: broadcast::Sender::new(link::NOTICES),
        }));
        Ok((hub.clone(), link, Pump::new(hub, outputs)))
    }

    pub fn snapshot(&self) -> Snapshot {
        *self.0.snapshot.borrow()
    }

    pub fn snapshots(&self) -> watch::Receiver<Snapshot> {
        self.0.snapshot.subscribe()
    }

    /// Unlike `snapshots`, this does not fire at every frame.
    pub fn leds(&self) -> watch::Receiver<Leds> {
        self.0.leds.subscribe()
    }

    /// Fires whenever `status` may have changed, which can be at every frame.
    pub fn changes(&self) -> watch::Receiver<()> {
        self.0.changes.subscribe()
    }

    pub fn notices(&self) -> broadcast::Receiver<Notice> {
        self.0.notices.subscribe()
    }

    /// Ends all jobs, releases every key and has the engine stop. What comes later waits for the
    /// next engine.
    pub fn stop_engine(&self) {
        self.change(|state| {
            state.sources.forget_keys();
            state.commands.send(Command::Shutdown);
        });
    }

    /// While there is no wire, injected keys are refused: they must not land late.
    pub fn set_offline(&self, offline: bool) {
        self.change(|state| state.offline = offline);
    }

    /// The daemon is about to stop.
    pub fn refuse_further_keys(&self) {
        self.change(|state| state.stopping = true);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        // Keys must still be released after a panic elsewhere.
        self.0.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn change<T>(&self, edit: impl FnOnce(&mut State) -> T) -> T {
        let result = edit(&mut self.state());
        self.0.changes.send_replace(());
        result
    }

    async fn until(&self, condition: impl Fn(&State) -> bool) {
        let mut changes = self.changes();
        while !condition(&self.state()) && changes.changed().await.is_ok() {}
    }
}

impl State {
    fn admit_injected(&self) -> Result<(), Refusal> {
        if self.stopping {
            Err(Refusal::Stopping)
        } else if self.offline {
            Err(Refusal::Offline)
        } else if self.lockout.is_on() {
            Err(Refusal::LockedOut)
        } else {
            Ok(())
        }
    }
}
