//! Sources of live keys. Each one's presses and releases reach the engine in pairs.

use std::collections::BTreeMap;

use ps2kbd_core::engine::Command;
use ps2kbd_core::key::{Key, KeyEvent, KeySet};
use ps2kbd_core::time::{Instant, millis};
use ps2kbd_core::words::impl_word;
use strum::{Display, IntoStaticStr, VariantArray};

use super::commands::Commands;
use super::{Hub, Refusal, SourceStatus, State};
use crate::linux::clock;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum SourceKind {
    /// A keyboard or matrix at the machine. Its keys are never refused, and they stop jobs.
    Local,
    /// A remote client. Its keys repeat only when it asks, and yield to jobs and the lock-out.
    Injected,
}

impl_word!(SourceKind);

/// Dropping a source releases its keys.
pub struct Source {
    hub: Hub,
    id: u64,
}

#[derive(Default)]
pub(super) struct Sources {
    entries: BTreeMap<u64, Entry>,
    next_id: u64,
}

struct Entry {
    name: String,
    kind: SourceKind,
    /// In the order pressed.
    held: Vec<Key>,
}

impl Hub {
    pub fn source(&self, name: impl Into<String>, kind: SourceKind) -> Source {
        let entry = Entry { name: name.into(), kind, held: Vec::new() };
        let id = self.change(|State { sources, .. }| {
            sources.next_id += 1;
            sources.entries.insert(sources.next_id, entry);
            sources.next_id
        });
        Source { hub: self.clone(), id }
    }

    /// Tells the keyboard's self test whether there is anything to type on.
    pub fn set_sources_work(&self, work: bool) {
        self.state().commands.send(Command::SourcesWork(work));
    }
}

impl Source {
    /// Passes on, in one piece, what the source saw at `at`. Waits while the engine is behind.
    ///
    /// A second press, and the release of a key that is not down, do nothing. Only an injected
    /// press can be refused.
    pub async fn send(&self, events: &[KeyEvent], at: Instant) -> Result<(), Refusal> {
        self.hub.until(State::takes_keys).await;
        self.hub.state().send(self.id, events, at)
    }

    /// `send`, for a thread outside tokio.
    pub fn send_blocking(&self, events: &[KeyEvent], at: Instant) -> Result<(), Refusal> {
        loop {
            let mut state = self.hub.state();
            if state.takes_keys() {
                return state.send(self.id, events, at);
            }
            // Not left to the event loop, which may be waiting for this thread to end.
            state.commands.flush();
            drop(state);
            std::thread::sleep(millis(1));
        }
    }

    pub async fn press(&self, key: Key) -> Result<(), Refusal> {
        self.send(&[KeyEvent::Press { key, repeats: true }], clock::now()).await
    }

    /// Never waits: there cannot be more releases than presses.
    pub fn release(&self, key: Key) {
        let _ = self.hub.state().send(self.id, &[KeyEvent::Release(key)], clock::now());
    }

    pub fn release_all(&self) {
        let State { sources, commands, .. } = &mut *self.hub.state();
        sources.entry(self.id).release_all(commands);
    }

    /// One repeat of a key that this source holds. Like any repeat, it is skipped under load.
    pub fn repeat(&self, key: Key) {
        let State { sources, commands, jobs, .. } = &mut *self.hub.state();
        if sources.entry(self.id).held.contains(&key) && commands.has_room() && jobs.is_idle() {
            commands.send(Command::Repeat(key));
        }
    }

    /// A cancel or a lock-out empties this, for an injected source.
    pub fn held(&self) -> KeySet {
        self.hub.state().sources.entry(self.id).held.iter().copied().collect()
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        self.release_all();
        self.hub.change(|state| state.sources.entries.remove(&self.id));
    }
}

impl State {
    /// Nobody waits for an engine that is gone.
    fn takes_keys(&self) -> bool {
        self.commands.has_room() || self.stopping || self.offline
    }

    fn send(&mut self, id: u64, events: &[KeyEvent], at: Instant) -> Result<(), Refusal> {
        let result = events.iter().try_for_each(|&event| {
            match event {
                KeyEvent::Press { key, repeats } => self.press(id, key, repeats, at)?,
                KeyEvent::Release(key) => self.release(id, key, at),
                KeyEvent::Together(_) | KeyEvent::Phantom => {
                    self.commands.stage(Command::from_event(event, at));
                }
            }
            Ok(())
        });
        self.commands.flush();
        result
    }

    fn press(&mut self, id: u64, key: Key, repeats: bool, at: Instant) -> Result<(), Refusal> {
        let entry = self.sources.entry(id);
        if entry.held.contains(&key) {
            return Ok(());
        }
        let is_local = entry.kind == SourceKind::Local;
        if !is_local {
            self.admit_injected()?;
            if !self.jobs.is_idle() {
                return Err(Refusal::Busy);
            }
        } else if self.offline || self.hotkeys.fire(self.sources.held_locally(), key) {
            return Ok(());
        }
        self.sources.entry(id).held.push(key);
        self.commands.stage(Command::Press { key, at, repeats: repeats && is_local });
        Ok(())
    }

    fn release(&mut self, id: u64, key: Key, at: Instant) {
        let held = &mut self.sources.entry(id).held;
        if let Some(place) = held.iter().position(|&other| other == key) {
            held.remove(place);
            self.commands.stage(Command::Release { key, at });
        }
    }
}

impl Sources {
    fn entry(&mut self, id: u64) -> &mut Entry {
        self.entries.get_mut(&id).expect("an entry lives as long as its source")
    }

    fn held_locally(&self) -> KeySet {
        let local = self.entries.values().filter(|entry| entry.kind == SourceKind::Local);
        local.flat_map(|entry| entry.held.iter().copied()).collect()
    }

    pub fn release_injected(&mut self, commands: &mut Commands) {
        for entry in self.entries.values_mut().filter(|entry| entry.kind == SourceKind::Injected) {
            entry.release_all(commands);
        }
    }

    /// For when the engine releases every key by itself.
    pub fn forget_keys(&mut self) {
        self.entries.values_mut().for_each(|entry| entry.held.clear());
    }

    pub fn list(&self) -> Vec<SourceStatus> {
        let describe = |entry: &Entry| SourceStatus { name: entry.name.clone(), kind: entry.kind };
        self.entries.values().map(describe).collect()
    }
}

impl Entry {
    fn release_all(&mut self, commands: &mut Commands) {
        while let Some(key) = self.held.pop() {
            commands.send(Command::Release { key, at: clock::now() });
        }
    }
}
