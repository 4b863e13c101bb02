//! Keys that a remote client presses and releases itself.

mod lease;
pub mod socket;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

pub use lease::Leases;
use ps2kbd_config::Config;
use ps2kbd_core::engine::{EngineSettings, HostState, Loss};
use ps2kbd_core::key::{Key, KeySet};
use ps2kbd_core::scancode::ScanSet;
use ps2kbd_core::words::impl_word;
use strum::{Display, IntoStaticStr, VariantArray};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until};

use super::accounts::Right;
use super::auth::Caller;
use super::error::{ApiResult, Code};
use super::{App, lock};
use crate::hub::{Source, SourceKind};

/// Between any two presses, so that a burst from the network cannot overrun the keyboard's buffer.
const PRESS_SPACING: Duration = Duration::from_millis(10);
/// After this long without a word, a client's keys are released.
pub const SILENCE: Duration = Duration::from_millis(1500);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum Action {
    Press,
    Release,
    Tap,
    Repeat,
}

impl_word!(Action);

#[derive(Default)]
pub struct Shared {
    pub leases: Leases,
    pub shortcut: Mutex<()>,
    next_press: Mutex<Option<Instant>>,
    engine: std::sync::Mutex<Option<EngineSettings>>,
    sockets: AtomicU64,
    refused: AtomicU64,
}

impl Shared {
    pub fn configure(&self, config: &Config) {
        *lock(&self.engine) = Some(config.engine.clone());
    }

    pub fn sockets(&self) -> u64 {
        self.sockets.load(Ordering::Relaxed)
    }

    pub fn refused(&self) -> u64 {
        self.refused.load(Ordering::Relaxed)
    }

    async fn wait_for_turn(&self) {
        let mut next_press = self.next_press.lock().await;
        if let Some(turn) = next_press.filter(|&turn| turn > Instant::now()) {
            sleep_until(turn).await;
        }
        *next_press = Some(Instant::now() + PRESS_SPACING);
    }
}

/// One client's keys. Dropping it releases them.
pub struct LiveKeys {
    app: Arc<App>,
    caller: Caller,
    source: Source,
    /// The modifiers that the client believes down, whatever was refused or released since.
    modifiers: KeySet,
    was_refused: bool,
}

impl LiveKeys {
    pub fn new(app: &Arc<App>, caller: &Caller) -> Self {
        Self {
            source: app.hub.source(caller.to_string(), SourceKind::Injected),
            app: app.clone(),
            caller: caller.clone(),
            modifiers: KeySet::default(),
            was_refused: false,
        }
    }

    pub async fn act(&mut self, action: Action, key: Key) -> ApiResult<()> {
        match action {
            Action::Press => self.press(key).await?,
            Action::Release => self.release(key),
            Action::Repeat => self.source.repeat(key),
            Action::Tap => {
                let pressed = self.press(key).await;
                self.release(key);
                pressed?;
            }
        }
        Ok(())
    }

    pub fn holds_any(&self) -> bool {
        !self.source.held().is_empty()
    }

    /// Releases the keys of a client that has gone quiet, but may come back.
    pub fn lapse(&self) {
        if self.holds_any() {
            tracing::warn!("released the keys of {}, who went silent or lost access", self.caller);
            self.source.release_all();
        }
    }

    /// For a client that was told of each refusal, and may be a different program each time.
    pub fn forget_lost_modifiers(&mut self) {
        self.modifiers = self.source.held().iter().filter(|key| key.is_modifier()).collect();
    }

    async fn press(&mut self, key: Key) -> ApiResult<()> {
        let outcome = self.press_under_modifiers(key).await;
        let can_never_be_sent = outcome.as_ref().is_err_and(|error| error.code == Code::Refused);
        if key.is_modifier() && !can_never_be_sent {
            self.modifiers.insert(key);
        }
        if let Err(error) = &outcome {
            self.app.live.refused.fetch_add(1, Ordering::Relaxed);
            // Once for each run of refusals. No message names a key.
            if !self.was_refused {
                tracing::warn!("refused keys from {}: {}", self.caller, error.message);
            }
        }
        self.was_refused = outcome.is_err();
        outcome
    }

    /// Without a modifier that it has lost, the key would arrive as another.
    async fn press_under_modifiers(&self, key: Key) -> ApiResult<()> {
        self.caller.require(Right::Type)?;
        self.app.live.wait_for_turn().await;
        self.check_deliverable(key)?;
        for key in self.modifiers.iter().chain([key]) {
            self.source.press(key).await?;
        }
        Ok(())
    }

    fn check_deliverable(&self, key: Key) -> ApiResult<()> {
        let snapshot = self.app.hub.snapshot();
        if snapshot.host != HostState::Ready {
            let message = format!("the PC is not taking keys; its state is {}", snapshot.host);
            return Err(Code::Unavailable.because(message));
        }
        let has_code = |engine: &EngineSettings| match ScanSet::from_number(snapshot.scan_code_set)
        {
            Some(set) if !engine.keyboard.xt => engine.keyboard.table[key].make(set).is_some(),
            _ => engine.has_key(key),
        };
        if !lock(&self.app.live.engine).as_ref().is_some_and(has_code) {
            return Err(Code::Refused.because(Loss::NoCode));
        }
        Ok(())
    }

    fn release(&mut self, key: Key) {
        self.modifiers.remove(key);
        self.source.release(key);
    }
}
