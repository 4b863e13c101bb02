//! What is behind the router's lock: which source holds which key, and which press may pass.

use std::collections::BTreeMap;

use ps2kbd_core::engine::Command;
use ps2kbd_core::job::StopReason;
use ps2kbd_core::key::{Key, KeyEvent, KeySet};
use ps2kbd_core::mouse::{Buttons, MouseEvent};
use ps2kbd_core::time::Instant;
use ps2kbd_input::pointer::PointerEvent;
use rtrb::Producer;

use super::commands::CommandQueue;
use super::gate::Gate;
use super::hotkey::Hotkeys;
use super::job_stops::JobStops;
use super::mouse_route::MouseRoute;
use super::policy::Policy;
use super::tap::{TapFault, TapWriter};
use crate::linux::clock;
use crate::protocol::{ErrorKind, RequestResult};

pub type SourceId = u64;

pub struct Routing {
    pub commands: CommandQueue,
    pub mouse: MouseRoute,
    pub gate: Gate,
    pub hotkeys: Hotkeys,
    pub tap: TapWriter,
    pub jobs: JobStops,
    /// How many presses and stops there have been. Each would have stopped a running job.
    pub interruptions: u64,
    pub injection_stops: u64,
    sources: BTreeMap<SourceId, SourceKeys>,
    last_id: SourceId,
}

struct SourceKeys {
    policy: Policy,
    /// In the order of their presses.
    held: Vec<Key>,
    buttons: Buttons,
}

impl Routing {
    pub fn new(ring: Producer<Command>) -> Self {
        Self {
            commands: CommandQueue::new(ring),
            mouse: MouseRoute::default(),
            gate: Gate::default(),
            hotkeys: Hotkeys::default(),
            tap: TapWriter::default(),
            jobs: JobStops::default(),
            interruptions: 0,
            injection_stops: 0,
            sources: BTreeMap::new(),
            last_id: 0,
        }
    }

    pub fn add_source(&mut self, policy: Policy) -> SourceId {
        self.last_id += 1;
        // With room for every key, so that no press allocates.
        let held = Vec::with_capacity(Key::COUNT);
        self.sources.insert(self.last_id, SourceKeys { policy, held, buttons: Buttons::NONE });
        self.last_id
    }

    pub fn remove_source(&mut self, id: SourceId) {
        self.release_all(id);
        self.sources.remove(&id);
    }

    /// False while a source should wait for the engine. Nobody waits for an engine that is gone.
    pub fn takes_keys(&self) -> bool {
        !self.commands.has_backlog() || self.gate.stopping || self.gate.offline
    }

    pub fn send(&mut self, id: SourceId, events: &[KeyEvent], at: Instant) -> RequestResult<()> {
        for &event in events {
            match event {
                KeyEvent::Press { key, repeats } => self.press(id, key, repeats, at)?,
                KeyEvent::Release(key) => self.release(id, key, at),
                KeyEvent::Group(_) | KeyEvent::Phantom if self.gate.offline => {}
                // Its presses will be refused, and it must not take in those of another source.
                KeyEvent::Group(_) if self.admit(id).is_err() => {}
                KeyEvent::Group(_) | KeyEvent::Phantom => {
                    self.commands.push(Command::from_event(event, at));
                }
            }
        }
        Ok(())
    }

    fn press(&mut self, id: SourceId, key: Key, repeats: bool, at: Instant) -> RequestResult<()> {
        let SourceKeys { policy, ref held, .. } = *self.source(id);
        if held.contains(&key) {
            return Ok(());
        }
        self.admit(id)?;
        let is_ignored = self.gate.offline
            || (policy.fires_hotkeys && self.hotkeys.fire(self.held_for_hotkeys(), key));
        if !is_ignored {
            self.interruptions += 1;
            self.source(id).held.push(key);
            self.commands.push(Command::Press { key, at, repeats: repeats && policy.auto_repeats });
            if policy.is_recorded {
                self.tap.copy(key, true, at);
            }
        }
        Ok(())
    }

    pub fn point(
        &mut self,
        id: SourceId,
        events: &[PointerEvent],
        at: Instant,
    ) -> RequestResult<()> {
        for &event in events {
            let buttons = self.source(id).buttons;
            if !matches!(event, PointerEvent::Release(_)) {
                self.admit(id)?;
            }
            match event {
                PointerEvent::Release(button) => self.hold(id, buttons.with(button, false), at),
                _ if self.gate.offline || !self.mouse.is_open() => {}
                PointerEvent::Move(motion) => {
                    self.mouse.send(MouseEvent::Move(motion), at, &mut self.commands);
                }
                PointerEvent::Press(button) if buttons.contains(button) => {}
                PointerEvent::Press(button) => {
                    // A click can move the focus, and the rest of a job's text with it.
                    self.stop_jobs(StopReason::MouseClicked);
                    self.hold(id, buttons.with(button, true), at);
                }
            }
        }
        Ok(())
    }

    fn hold(&mut self, id: SourceId, buttons: Buttons, at: Instant) {
        self.source(id).buttons = buttons;
        self.send_buttons(at);
    }

    /// A button is down from the first source's press to the last one's release.
    fn send_buttons(&mut self, at: Instant) {
        let held = self.sources.values().fold(Buttons::NONE, |held, source| held | source.buttons);
        self.mouse.send(MouseEvent::Hold(held), at, &mut self.commands);
    }

    pub fn held_buttons(&mut self, id: SourceId) -> Buttons {
        self.source(id).buttons
    }

    pub fn forget_buttons(&mut self) {
        self.sources.values_mut().for_each(|source| source.buttons = Buttons::NONE);
        self.send_buttons(clock::now());
    }

    fn admit(&self, id: SourceId) -> RequestResult<()> {
        let policy = self.sources[&id].policy;
        if policy.is_injected {
            self.gate.admit(policy.obeys_lockout)?;
        }
        if policy.yields_to_jobs && self.jobs.any_with_engine() {
            return Err(ErrorKind::Busy.because("a job is typing; wait for it, or cancel it"));
        }
        Ok(())
    }

    pub fn release(&mut self, id: SourceId, key: Key, at: Instant) {
        let SourceKeys { policy, ref mut held, .. } = *self.source(id);
        if let Some(index) = held.iter().position(|&other| other == key) {
            held.remove(index);
            self.commands.push(Command::Release { key, at });
            if policy.is_recorded {
                self.tap.copy(key, false, at);
            }
        }
    }

    pub fn release_all(&mut self, id: SourceId) {
        let source = self.sources.get_mut(&id).expect("only `remove_source` removes a source");
        source.release_all(&mut self.commands, &mut self.tap);
        self.send_buttons(clock::now());
    }

    pub fn repeat(&mut self, id: SourceId, key: Key) {
        let is_idle = !self.commands.has_backlog() && !self.jobs.any_with_engine();
        if is_idle && self.source(id).held.contains(&key) {
            self.commands.push(Command::Repeat(key));
        }
    }

    pub fn held(&mut self, id: SourceId) -> KeySet {
        self.source(id).held.iter().copied().collect()
    }

    pub fn copy_held_modifiers(&mut self) {
        let recorded = self.sources.values().filter(|source| source.policy.is_recorded);
        for &key in recorded.flat_map(|source| &source.held).filter(|key| key.is_modifier()) {
            self.tap.copy(key, true, clock::now());
        }
    }

    pub fn stop_injecting(&mut self, reason: StopReason) {
        self.stop_jobs(reason);
        self.jobs.note_stop(reason);
        let is_stopped = |policy: Policy| {
            policy.is_injected && (policy.obeys_lockout || reason != StopReason::LockedOut)
        };
        for source in self.sources.values_mut().filter(|source| is_stopped(source.policy)) {
            source.release_all(&mut self.commands, &mut self.tap);
        }
        self.injection_stops += 1;
        self.send_buttons(clock::now());
    }

    pub fn stop_engine(&mut self, reason: StopReason) {
        self.stop_jobs(reason);
        self.jobs.note_engine_stop(reason);
        // The engine releases every key by itself.
        self.forget_keys();
        self.commands.push(Command::Shutdown);
    }

    pub fn set_offline(&mut self, offline: bool) {
        self.gate.offline = offline;
        if offline {
            self.forget_keys();
        }
    }

    fn stop_jobs(&mut self, reason: StopReason) {
        self.interruptions += 1;
        if self.jobs.any_with_engine() {
            self.commands.push(Command::Stop { job: None, reason });
        }
    }

    fn forget_keys(&mut self) {
        self.tap.spoil(TapFault::EngineStopped);
        self.sources.values_mut().for_each(|source| source.held.clear());
        self.forget_buttons();
    }

    fn held_for_hotkeys(&self) -> KeySet {
        let sources = self.sources.values().filter(|source| source.policy.fires_hotkeys);
        sources.flat_map(|source| source.held.iter().copied()).collect()
    }

    fn source(&mut self, id: SourceId) -> &mut SourceKeys {
        self.sources.get_mut(&id).expect("only `remove_source` removes a source")
    }
}

impl SourceKeys {
    fn release_all(&mut self, commands: &mut CommandQueue, tap: &mut TapWriter) {
        self.buttons = Buttons::NONE;
        while let Some(key) = self.held.pop() {
            let at = clock::now();
            commands.push(Command::Release { key, at });
            if self.policy.is_recorded {
                tap.copy(key, false, at);
            }
        }
    }
}
