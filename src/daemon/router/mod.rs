//! The key router: the one way in to the engine, for keys, the mouse and jobs.
//!
//! Every local key takes the router's lock. So no holder of that lock logs, frees a job, waits or
//! does I/O, and the status reads nothing that is behind it.

mod commands;
mod gate;
mod hotkey;
mod job_stops;
pub mod routing;
mod source;
mod tap;
mod turn;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::thread::Thread;

pub use gate::{Gate, Lock, LockChange, Policy};
pub use hotkey::{Hotkey, completes};
pub(super) use job_stops::NotTaken;
use ps2kbd_core::engine::Command;
use ps2kbd_core::job::{Job, JobId, JobOutcome, StopReason};
use ps2kbd_core::key::Chord;
use ps2kbd_core::time::Instant;
use routing::Routing;
use rtrb::Producer;
pub use source::Source;
#[cfg(test)]
pub(super) use tap::TAP_SLOTS;
pub use tap::{KeyTap, TapFault, TappedKey};
use tokio::sync::watch;
pub use turn::NetworkClient;
use turn::SourceId;

use super::log::Actor;
use crate::linux::clock;
use crate::protocol::SourceStatus;
use crate::support::sync::lock;

#[derive(Clone)]
pub struct KeyRouter(Arc<RouterState>);

struct RouterState {
    routing: Mutex<Routing>,
    /// A copy of what `routing` holds, for readers. It changes only under that lock.
    gate: watch::Sender<Gate>,
    /// Whether commands are waiting for room in the engine's ring. It too changes only under that lock.
    has_backlog: watch::Sender<bool>,
    source_names: Mutex<BTreeMap<SourceId, SourceStatus>>,
}

impl KeyRouter {
    pub(super) fn new(ring: Producer<Command>) -> Self {
        Self(Arc::new(RouterState {
            routing: Mutex::new(Routing::new(ring)),
            gate: watch::Sender::default(),
            has_backlog: watch::Sender::default(),
            source_names: Mutex::default(),
        }))
    }

    /// A new source of keys, under the name that the status shows.
    pub fn source(&self, name: impl Into<String>, policy: Policy) -> Source {
        self.source_of(name.into(), policy, None)
    }

    /// A new source for a client on the network, which takes turns with the other clients.
    pub fn network_source(&self, client: NetworkClient) -> Source {
        self.source_of(client.actor.to_string(), Policy::REMOTE, Some(client.into()))
    }

    fn source_of(
        &self,
        name: String,
        policy: Policy,
        client: Option<Arc<NetworkClient>>,
    ) -> Source {
        let id = self.route(|routing| routing.add_source(policy, client));
        let status = SourceStatus { name, kind: policy.kind() };
        lock(&self.0.source_names).insert(id, status);
        Source::new(self.clone(), id)
    }

    pub fn sources(&self) -> Vec<SourceStatus> {
        lock(&self.0.source_names).values().cloned().collect()
    }

    pub fn hotkey(&self, chord: Chord) -> Hotkey {
        self.route(|routing| routing.hotkeys.subscribe(chord))
    }

    pub fn gate(&self) -> Gate {
        *self.0.gate.borrow()
    }

    /// Locking stops all jobs and releases every injected key. `LockoutFile::set` also stores it.
    /// The caller logs the change, because it knows who made it.
    pub fn set_lockout(&self, lock: Lock, on: bool) -> Option<LockChange> {
        self.route(|routing| {
            let was_on = routing.gate.set_lock(lock, on);
            if on {
                routing.stop_injecting(StopReason::LockedOut);
            }
            (was_on != on).then_some(LockChange { lock, on })
        })
    }

    /// Returns a number that the snapshot's `last_mark` reaches once every event so far has left.
    pub fn mark(&self) -> u64 {
        self.route(Routing::mark)
    }

    /// How many cancels, lock-outs and new engines there have been.
    pub fn injection_stops(&self) -> u64 {
        self.route(|routing| routing.injection_stops)
    }

    /// Changes the routing under its lock, and then hands the new commands to the engine.
    fn route<T>(&self, change: impl FnOnce(&mut Routing) -> T) -> T {
        let mut routing = lock(&self.0.routing);
        let (gate, had_backlog) = (routing.gate, *self.0.has_backlog.borrow());
        let result = change(&mut routing);
        let engine = routing.commands.flush();
        if routing.gate != gate {
            self.0.gate.send_replace(routing.gate);
        }
        if routing.commands.has_backlog() != had_backlog {
            self.0.has_backlog.send_replace(!had_backlog);
        }
        drop(routing);
        // The engine takes the CPU at once, so it is woken only after the lock is free.
        engine.inspect(Thread::unpark);
        result
    }
}

/// The job queue calls these.
impl KeyRouter {
    /// A job that is not taken comes back, so that it is not freed under the lock.
    pub(super) fn submit_job(
        &self,
        job: Box<Job>,
        called_at: Instant,
        by: &Actor,
    ) -> Result<(), (NotTaken, Box<Job>)> {
        self.route(|routing| {
            let admitted = (routing.gate.admit(job.terms.obeys_lockout))
                .and_then(|()| routing.turn.admit_job(by, clock::now()))
                .map_err(NotTaken::Refused);
            let stop = routing.jobs.stop_since(called_at, job.terms).map(NotTaken::Stopped);
            if let Some(why) = admitted.err().or(stop) {
                return Err((why, job));
            }
            routing.jobs.note_submitted();
            routing.commands.push(Command::Submit(job));
            Ok(())
        })
    }

    pub(super) fn job_ended(&self, outcome: JobOutcome) {
        self.route(|routing| routing.jobs.note_end(outcome));
    }

    pub(super) fn withdraw_job(&self, id: JobId) {
        self.route(|routing| routing.commands.push(Command::Withdraw(id)));
    }

    pub(super) fn stop_job(&self, id: JobId, reason: StopReason) {
        self.route(|routing| routing.commands.push(Command::Stop { job: Some(id), reason }));
    }

    pub(super) fn interruptions(&self) -> u64 {
        self.route(|routing| routing.interruptions)
    }

    /// Stops all jobs and releases every injected key.
    pub(super) fn stop_injecting(&self, reason: StopReason) {
        self.route(|routing| routing.stop_injecting(reason));
    }
}

/// Whoever runs the engine calls these.
impl KeyRouter {
    /// The thread to wake for each command.
    pub fn set_engine_thread(&self, thread: Thread) {
        self.route(|routing| routing.commands.set_engine_thread(thread.clone()));
        thread.unpark();
    }

    pub fn set_engine_has_mouse(&self, has_mouse: bool) {
        self.route(|routing| routing.mouse.engine_has_mouse = has_mouse);
    }

    /// The mouse that had the events until now is told to release its buttons.
    pub(super) fn set_serial_mouse(&self, is_open: bool) {
        self.route(|routing| {
            routing.forget_buttons();
            routing.mouse.has_serial_mouse = is_open;
        });
    }

    /// Ends all jobs, releases every key and has the engine stop. Later commands wait for the
    /// next engine.
    pub fn stop_engine(&self, reason: StopReason) {
        self.route(|routing| routing.stop_engine(reason));
    }

    /// Without an engine, new keys are refused or ignored, because they must not arrive late.
    pub(super) fn set_offline(&self, offline: bool) {
        self.route(|routing| routing.set_offline(offline));
    }

    pub(super) fn set_stopping(&self) {
        self.route(|routing| routing.gate.stopping = true);
    }

    /// Returns when the daemon has been told to stop.
    pub(super) async fn stopping(&self) {
        let _ = self.0.gate.subscribe().wait_for(|gate| gate.stopping).await;
    }

    pub(super) fn set_self_test_result(&self, passes: bool) {
        self.route(|routing| routing.commands.push(Command::SourcesAvailable(passes)));
    }

    /// Called when the engine may have made room in its ring.
    pub(super) fn send_backlog(&self) {
        if self.has_backlog() {
            self.route(|_| ());
        }
    }

    pub(super) fn has_backlog(&self) -> bool {
        *self.0.has_backlog.borrow()
    }
}
