//! What is behind the router's lock: which source holds which key, and which press may pass.

use std::collections::BTreeMap;
use std::sync::Arc;

use ps2kbd_core::engine::Command;
use ps2kbd_core::job::StopReason;
use ps2kbd_core::key::{Key, KeyEvent, KeySet};
use ps2kbd_core::mouse::{Buttons, MouseEvent};
use ps2kbd_core::time::Instant;
use ps2kbd_input::pointer::PointerEvent;
use rtrb::Producer;

use super::commands::{CommandQueue, MouseRoute};
use super::gate::{Gate, Policy};
use super::hotkey::Hotkeys;
use super::job_stops::JobStops;
use super::tap::{TapFault, TapWriter};
use super::turn::{NetworkClient, SourceId, Turn};
use crate::linux::clock;
use crate::protocol::{ErrorKind, RequestResult};

pub struct Routing {
    pub commands: CommandQueue,
    pub mouse: MouseRoute,
    pub gate: Gate,
    pub hotkeys: Hotkeys,
    pub tap: TapWriter,
    pub jobs: JobStops,
    pub turn: Turn,
    /// How many presses and stops there have been. Each would have stopped a running job.
    pub interruptions: u64,
    pub injection_stops: u64,
    sources: BTreeMap<SourceId, SourceKeys>,
    last_id: SourceId,
    last_mark: u64,
}

/// What the daemon has released against a source's will, since the source last asked.
#[derive(Clone, Copy, Default)]
pub struct Released {
    pub keys: bool,
    pub buttons: bool,
}

struct SourceKeys {
    policy: Policy,
    /// Only a source on the network has one.
    client: Option<Arc<NetworkClient>>,
    released: Released,
    /// The keys that are down, in the order of their presses.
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
            turn: Turn::default(),
            interruptions: 0,
            injection_stops: 0,
            sources: BTreeMap::new(),
            last_id: 0,
            last_mark: 0,
        }
    }

    pub fn add_source(&mut self, policy: Policy, client: Option<Arc<NetworkClient>>) -> SourceId {
        self.last_id += 1;
        // The list has room for every key, so that no press allocates.
        let held = Vec::with_capacity(Key::COUNT);
        let (released, buttons) = Default::default();
        self.sources.insert(self.last_id, SourceKeys { policy, client, released, held, buttons });
        self.last_id
    }

    pub fn remove_source(&mut self, id: SourceId) {
        self.release_all(id);
        self.turn.forget_source(id);
        self.sources.remove(&id);
    }

    pub fn mark(&mut self) -> u64 {
        self.last_mark += 1;
        self.commands.push(Command::Mark(self.last_mark));
        self.last_mark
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
                // The group's presses will be refused, and the group must not take in those of
                // another source.
                KeyEvent::Group(_) if self.admit(id).is_err() => {}
                KeyEvent::Group(_) => {
                    self.take_keyboard(id);
                    self.commands.push(Command::from_event(event, at));
                }
                KeyEvent::Phantom => self.commands.push(Command::Phantom),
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
            self.take_keyboard(id);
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
                    let is_remote = self.source(id).client.is_some();
                    // A hand that only touches the mouse takes nothing from a network client.
                    if is_remote || motion.wheel != 0 {
                        self.take_keyboard(id);
                    }
                    let event = if is_remote { MouseEvent::ExactMove } else { MouseEvent::Move };
                    self.mouse.send(event(motion), at, &mut self.commands);
                }
                PointerEvent::Press(button) if buttons.contains(button) => {}
                PointerEvent::Press(button) => {
                    // A click can move the focus, and the rest of a job's text with it.
                    self.stop_jobs(StopReason::MouseClicked);
                    self.take_keyboard(id);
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
        for source in self.sources.values_mut() {
            source.released.buttons |= !std::mem::take(&mut source.buttons).is_empty();
        }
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
        self.other_holder(id).map_or(Ok(()), |other| Err(other.refusal()))
    }

    /// The network client that has the keyboard, if this source is another's on the network.
    pub fn other_holder(&self, id: SourceId) -> Option<&Arc<NetworkClient>> {
        self.turn.other_holder(self.sources[&id].client.as_ref()?, id, clock::now())
    }

    /// Comes before a source's key or click. What other network clients hold goes up, because a
    /// latched Ctrl and Alt would turn somebody else's Delete into a restart.
    fn take_keyboard(&mut self, id: SourceId) {
        let client = self.source(id).client.clone();
        let is_remote = client.is_some();
        client.into_iter().for_each(|client| self.turn.take(client, id, clock::now()));
        let mut has_released = false;
        for (&other, source) in &mut self.sources {
            if let Some(client) = &source.client
                && !(is_remote && self.turn.belongs_to(client, other))
            {
                has_released |= !source.buttons.is_empty();
                source.force_release(&mut self.commands, &mut self.tap);
            }
        }
        if has_released {
            self.send_buttons(clock::now());
        }
    }

    pub fn take_released(&mut self, id: SourceId) -> Released {
        std::mem::take(&mut self.source(id).released)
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
            self.take_keyboard(id);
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
            source.force_release(&mut self.commands, &mut self.tap);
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
        for source in self.sources.values_mut() {
            source.released.keys |= !source.held.is_empty();
            source.held.clear();
        }
        self.injection_stops += 1;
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
    fn force_release(&mut self, commands: &mut CommandQueue, tap: &mut TapWriter) {
        self.released.keys |= !self.held.is_empty();
        self.released.buttons |= !self.buttons.is_empty();
        self.release_all(commands, tap);
    }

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
