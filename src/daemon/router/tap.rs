//! Copies local keys for a recording. The ring is made beforehand and its reader is never woken,
//! so a key's way gains no allocation and no waiting.

use std::sync::{Arc, OnceLock};

use ps2kbd_core::key::Key;
use ps2kbd_core::time::Instant;
use rtrb::{Consumer, Producer, RingBuffer};

use super::KeyRouter;
use crate::protocol::{ErrorKind, RequestResult};

/// Far more than keyboards can send between two reads.
pub const TAP_SLOTS: usize = 1024;

#[derive(Clone, Copy)]
pub struct TappedKey {
    pub key: Key,
    pub is_down: bool,
    pub at: Instant,
}

/// Why the copied keys are no longer a true record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TapFault {
    #[error("keys were lost")]
    KeysLost,
    #[error("the console chord was pressed; record from another computer, over SSH")]
    ConsoleChord,
    #[error("the keyboard stopped, for a reload or because it lost its GPIO lines")]
    EngineStopped,
}

/// The router's end. It does nothing while there is no recording.
#[derive(Default)]
pub struct TapWriter(Option<(Producer<TappedKey>, Arc<OnceLock<TapFault>>)>);

/// Keys are copied until this is dropped.
pub struct KeyTap {
    router: KeyRouter,
    keys: Consumer<TappedKey>,
    fault: Arc<OnceLock<TapFault>>,
}

impl TapWriter {
    pub fn copy(&mut self, key: Key, is_down: bool, at: Instant) {
        if self
            .0
            .as_mut()
            .is_some_and(|(ring, _)| ring.push(TappedKey { key, is_down, at }).is_err())
        {
            self.spoil(TapFault::KeysLost);
        }
    }

    /// The first fault is kept. Only a holder of the router's lock sets it, so this never waits.
    pub fn spoil(&self, cause: TapFault) {
        if let Some((_, fault)) = &self.0 {
            let _ = fault.set(cause);
        }
    }
}

impl KeyRouter {
    /// There is one tap at a time. It begins with the modifiers that are down.
    pub fn tap(&self) -> RequestResult<KeyTap> {
        let ((ring, keys), fault) = (RingBuffer::new(TAP_SLOTS), Arc::<OnceLock<_>>::default());
        // The ring is made, and if it is refused also freed, outside the lock.
        let mut writer = TapWriter(Some((ring, fault.clone())));
        self.route(|routing| {
            routing.gate.require_engine()?;
            if routing.tap.0.is_some() {
                return Err(
                    ErrorKind::Busy.because("another recording is on; `ps2kbd status` says whose")
                );
            }
            std::mem::swap(&mut routing.tap, &mut writer);
            routing.copy_held_modifiers();
            Ok(())
        })?;
        Ok(KeyTap { router: self.clone(), keys, fault })
    }

    /// Ends the recording unsaved, if one is on.
    pub fn spoil_tap(&self, cause: TapFault) {
        self.route(|routing| routing.tap.spoil(cause));
    }
}

impl KeyTap {
    /// Returns the next key, if one is waiting.
    pub fn next(&mut self) -> Result<Option<TappedKey>, TapFault> {
        let key = self.keys.pop().ok();
        self.fault.get().map_or(Ok(key), |&fault| Err(fault))
    }
}

impl Drop for KeyTap {
    fn drop(&mut self) {
        drop(self.router.route(|routing| std::mem::take(&mut routing.tap)));
    }
}
