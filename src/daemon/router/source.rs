//! One source of live keys and clicks. Its presses and releases reach the engine in pairs, whatever it sends.

use std::sync::Arc;

use ps2kbd_core::key::{Key, KeyEvent, KeySet};
use ps2kbd_core::mouse::{Button, Buttons};
use ps2kbd_core::time::{Instant, millis};
use ps2kbd_input::pointer::PointerEvent;

use super::routing::{Released, Routing};
use super::turn::SourceId;
use super::{KeyRouter, NetworkClient};
use crate::linux::clock;
use crate::protocol::RequestResult;
use crate::support::sync::lock;

/// Dropping a source releases its keys and buttons.
pub struct Source {
    router: KeyRouter,
    id: SourceId,
}

impl Source {
    pub fn new(router: KeyRouter, id: SourceId) -> Self {
        Self { router, id }
    }

    /// Passes on, in one piece, what the source saw at `at`. It waits while the engine is behind.
    ///
    /// A second press does nothing, and nor does the release of a key that is not down. Whether a
    /// press can be refused depends on the source's policy.
    pub async fn send(&self, events: &[KeyEvent], at: Instant) -> RequestResult<()> {
        self.when_engine_is_ready(|routing| routing.send(self.id, events, at)).await
    }

    /// Sends mouse events, as `send` does keys. Without a mouse it does nothing.
    pub async fn point(&self, events: &[PointerEvent], at: Instant) -> RequestResult<()> {
        self.when_engine_is_ready(|routing| routing.point(self.id, events, at)).await
    }

    /// Presses the keys that are not down yet and then sends the events, with nothing between.
    pub async fn point_under(
        &self,
        keys: &[KeyEvent],
        events: &[PointerEvent],
    ) -> RequestResult<()> {
        let at = clock::now();
        self.when_engine_is_ready(|routing| {
            routing.send(self.id, keys, at).and_then(|()| routing.point(self.id, events, at))
        })
        .await
    }

    pub fn take_released(&self) -> Released {
        self.router.route(|routing| routing.take_released(self.id))
    }

    pub fn other_holder(&self) -> Option<Arc<NetworkClient>> {
        self.router.route(|routing| routing.other_holder(self.id).cloned())
    }

    async fn when_engine_is_ready<T>(&self, send: impl Fn(&mut Routing) -> T) -> T {
        loop {
            if let Some(result) = self.try_send(&send) {
                return result;
            }
            let state = &self.router.0;
            let (mut backlog, mut gate) = (state.has_backlog.subscribe(), state.gate.subscribe());
            tokio::select! {
                _ = backlog.wait_for(|&has_backlog| !has_backlog) => {}
                _ = gate.wait_for(|gate| gate.offline || gate.stopping) => {}
            }
        }
    }

    /// `send`, for a thread without an event loop.
    pub fn send_blocking(&self, events: &[KeyEvent], at: Instant) -> RequestResult<()> {
        loop {
            match self.try_send(|routing| routing.send(self.id, events, at)) {
                Some(result) => return result,
                None => std::thread::sleep(millis(1)),
            }
        }
    }

    fn try_send<T>(&self, send: impl FnOnce(&mut Routing) -> T) -> Option<T> {
        self.router.route(|routing| routing.takes_keys().then(|| send(routing)))
    }

    #[cfg(test)]
    pub async fn press(&self, key: Key) -> RequestResult<()> {
        self.send(&[KeyEvent::Press { key, repeats: true }], clock::now()).await
    }

    /// A release never waits. There cannot be more releases than presses, so the backlog stays
    /// bounded.
    pub fn release(&self, key: Key) {
        self.router.route(|routing| routing.release(self.id, key, clock::now()));
    }

    pub fn release_button(&self, button: Button) {
        let release = [PointerEvent::Release(button)];
        // A release is never refused.
        let _ = self.router.route(|routing| routing.point(self.id, &release, clock::now()));
    }

    pub fn held_buttons(&self) -> Buttons {
        self.router.route(|routing| routing.held_buttons(self.id))
    }

    pub fn release_all(&self) {
        self.router.route(|routing| routing.release_all(self.id));
    }

    /// Sends one repeat of a key that this source holds. Like any repeat, it is skipped under load.
    pub fn repeat(&self, key: Key) {
        self.router.route(|routing| routing.repeat(self.id, key));
    }

    /// The keys that are down. A cancel or a lock-out releases those of an injected source.
    pub fn held(&self) -> KeySet {
        self.router.route(|routing| routing.held(self.id))
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        self.router.route(|routing| routing.remove_source(self.id));
        lock(&self.router.0.source_names).remove(&self.id);
    }
}
