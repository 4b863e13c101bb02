//! The rules for keys that come over a network: they are paced, refused when the PC cannot take
//! them, and never sent without their modifiers.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use ps2kbd_core::engine::LossCause;
use ps2kbd_core::key::{Key, KeyEvent, KeySet};
use ps2kbd_core::scancode::ScanSet;
use tokio::time::{Instant, sleep_until};
use tracing::{info, warn};

use super::events::{LiveAction, LiveEvent};
use super::in_flight::InFlight;
use crate::daemon::log::{Actor, Event};
use crate::daemon::{NetworkClient, Services, Source};
use crate::linux::clock;
use crate::protocol::{ErrorKind, RequestResult};

/// The least time between any two presses, so that a burst from the network cannot overrun the keyboard's buffer.
const PRESS_SPACING: Duration = Duration::from_millis(10);

/// What all clients of the server share.
#[derive(Default)]
pub struct AllClients {
    next_press: tokio::sync::Mutex<Option<Instant>>,
    pub refused_keys: AtomicU64,
    pub refused_mouse_events: AtomicU64,
}

impl AllClients {
    pub(super) async fn wait_for_pace(&self) {
        let mut next_press = self.next_press.lock().await;
        if let Some(turn) = next_press.filter(|&turn| turn > Instant::now()) {
            sleep_until(turn).await;
        }
        *next_press = Some(Instant::now() + PRESS_SPACING);
    }
}

/// One remote client's keys and mouse buttons. Dropping it releases them.
pub struct LiveClient {
    pub(super) services: Services,
    pub(super) shared: Arc<AllClients>,
    pub(super) actor: Actor,
    pub(super) source: Source,
    pub(super) permission: RequestResult<()>,
    pub(super) in_flight: InFlight,
    /// When a move was last refused or lost, unless the client has moved the pointer knowing that.
    pub(super) misplaced_at: Option<Instant>,
    /// The modifiers that the client believes are down, even if they were refused or released.
    modifiers: KeySet,
}

impl LiveClient {
    /// A client's keys are released after this long without a message from it. With the time to
    /// notice that, they are up within 2 s.
    pub const SILENCE_TIMEOUT: Duration = Duration::from_millis(1500);
    pub const NO_MOUSE: &str = "there is no mouse; set mouse.enabled in the configuration";

    /// If `permission` is an error, each press gets that error.
    pub fn new(
        services: Services,
        shared: Arc<AllClients>,
        client: NetworkClient,
        permission: RequestResult<()>,
    ) -> Self {
        Self {
            actor: client.actor.clone(),
            source: services.router.network_source(client),
            in_flight: InFlight::new(services.clone()),
            services,
            shared,
            permission,
            misplaced_at: None,
            modifiers: KeySet::default(),
        }
    }

    pub async fn apply(&mut self, LiveEvent { action, key }: LiveEvent) -> RequestResult<()> {
        match action {
            LiveAction::Press => self.press(key).await?,
            LiveAction::Release => self.release(key),
            LiveAction::Repeat => self.repeat(key),
            LiveAction::Tap => {
                let pressed = self.press(key).await;
                self.release(key);
                pressed?;
            }
        }
        Ok(())
    }

    pub fn held(&self) -> KeySet {
        self.source.held()
    }

    pub fn holds_any(&self) -> bool {
        !self.source.held().is_empty() || !self.held_buttons().is_empty()
    }

    /// The other network client that has the keyboard.
    pub fn in_use_by(&self) -> Option<String> {
        self.source.other_holder().map(|other| other.actor.to_string())
    }

    /// Fails, once, if the daemon has released a key or a button of this client.
    pub fn check_all_still_held(&self) -> RequestResult<()> {
        let released = self.source.take_released();
        require_held(!released.keys && !released.buttons, "keys and buttons")
    }

    /// Fails, once, if the daemon has released a button of this client.
    pub fn check_buttons_still_held(&self) -> RequestResult<()> {
        require_held(!self.source.take_released().buttons, "buttons")
    }

    /// Releases what a silent client holds. If the client comes back, so do its modifiers.
    pub fn release_after_silence(&self) {
        if self.holds_any() {
            self.source.release_all();
            let text =
                format!("released the keys of {}, who went silent or lost access", self.actor);
            warn!(parent: &self.actor.span(), event = %Event::KeysReleased, "{text}");
        }
    }

    /// Keeps lost modifiers from going down again. PiKVM's requests need this, because each may come
    /// from another program.
    pub fn forget_lost_modifiers(&mut self) {
        self.modifiers = self.source.held().iter().filter(|key| key.is_modifier()).collect();
    }

    /// Logs and counts a refused press. `why` must not name a key.
    pub fn note_refusal(&self, kind: ErrorKind, why: &str) {
        self.shared.refused_keys.fetch_add(1, Ordering::Relaxed);
        let text = format!("refused keys from {}: {why}", self.actor);
        warn!(parent: &self.actor.span(), event = %Event::KeysRefused, cause = %kind, "{text}");
    }

    async fn press(&mut self, key: Key) -> RequestResult<()> {
        let was_down = self.held().contains(key);
        let outcome = self.press_with_modifiers(key).await;
        let has_no_code = outcome.as_ref().is_err_and(|error| error.kind == ErrorKind::Untypable);
        if key.is_modifier() && !has_no_code {
            self.modifiers.insert(key);
        }
        match &outcome {
            Ok(()) if was_down => {}
            Ok(()) => self.note_key(),
            // None of these messages names a key.
            Err(error) => self.note_refusal(error.kind, &error.message),
        }
        outcome
    }

    /// Lost modifiers go down again first. Without them the key would arrive as another.
    async fn press_with_modifiers(&mut self, key: Key) -> RequestResult<()> {
        self.permission.clone()?;
        self.shared.wait_for_pace().await;
        self.services.router.gate().require_engine()?;
        self.check_deliverable(key)?;
        self.source.send(&presses(self.modifiers.iter().chain([key])), clock::now()).await
    }

    fn check_deliverable(&self, key: Key) -> RequestResult<()> {
        let snapshot = self.services.keyboard.ready_snapshot()?;
        let engine = &self.services.config().engine;
        let has_code = match ScanSet::from_number(snapshot.scan_code_set) {
            Some(set) if !engine.keyboard.xt => engine.keyboard.table[key].make(set).is_some(),
            _ => engine.has_key(key),
        };
        if has_code { Ok(()) } else { Err(ErrorKind::Untypable.because(LossCause::NoCode)) }
    }

    /// The presses that must go before a click or the wheel, so that a Ctrl+click is no plain click.
    pub(super) fn modifiers_for_mouse(&self) -> RequestResult<Vec<KeyEvent>> {
        let held = self.held();
        if let Some(lost) = self.modifiers.iter().find(|&key| !held.contains(key)) {
            self.check_deliverable(lost)?;
        }
        Ok(presses(self.modifiers.iter()))
    }

    fn repeat(&self, key: Key) {
        if self.held().contains(key) {
            self.source.repeat(key);
            self.note_key();
        }
    }

    fn note_key(&self) {
        let actor = &self.actor;
        info!(parent: &actor.span(), event = %Event::LiveKeys, noun = "live key", "from {actor}");
    }

    fn release(&mut self, key: Key) {
        self.modifiers.remove(key);
        self.source.release(key);
    }
}

/// The router passes over a key that is down already.
fn presses(keys: impl Iterator<Item = Key>) -> Vec<KeyEvent> {
    keys.map(|key| KeyEvent::Press { key, repeats: true }).collect()
}

fn require_held(is_held: bool, what: &str) -> RequestResult<()> {
    let message = format!(
        "the {what} that it held were released by a cancel, a lock-out, a reload or somebody else's key"
    );
    is_held.then_some(()).ok_or(ErrorKind::Conflict.because(message))
}
