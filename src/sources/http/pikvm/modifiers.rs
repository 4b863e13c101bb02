//! The modifiers that each user of `send_key` believes to be down. If we have released one, the
//! next key would arrive as another, so it is refused.

use std::collections::HashMap;
use std::sync::Mutex;

use ps2kbd_core::key::KeySet;

use crate::daemon::lock;
use crate::protocol::{ErrorKind, LiveAction, LiveEvent, RequestResult};

/// By user or token, and address. Only those who hold a modifier are in it.
#[derive(Default)]
pub struct BelievedModifiers(Mutex<HashMap<String, KeySet>>);

impl BelievedModifiers {
    pub fn check(&self, owner: &str, event: LiveEvent, held: KeySet) -> RequestResult<()> {
        if event.action == LiveAction::Release || event.key.is_modifier() {
            return Ok(());
        }
        self.check_none_lost(owner, held)
    }

    /// A loss is told once. It is never mended by pressing the modifier again, because the next
    /// request may come from another program, hours later.
    pub fn check_none_lost(&self, owner: &str, held: KeySet) -> RequestResult<()> {
        let mut owners = lock(&self.0);
        let Some(believed) = owners.get_mut(owner) else { return Ok(()) };
        let lost: Vec<_> = believed.iter().filter(|&key| !held.contains(key)).collect();
        if lost.is_empty() {
            return Ok(());
        }
        lost.iter().for_each(|&key| _ = believed.remove(key));
        let names: Vec<_> = lost.iter().map(|key| key.name()).collect();
        Err(ErrorKind::Conflict.because(format!(
            "this was not sent, because {} is no longer down; press it again",
            names.join("+")
        )))
    }

    pub fn record(&self, owner: &str, LiveEvent { action, key }: LiveEvent) {
        if key.is_modifier() {
            let mut owners = lock(&self.0);
            let believed = owners.entry(owner.to_owned()).or_default();
            if action == LiveAction::Press {
                believed.insert(key)
            } else {
                believed.remove(key)
            };
            owners.retain(|_, believed| !believed.is_empty());
        }
    }

    pub fn forget(&self, owner: &str) {
        lock(&self.0).remove(owner);
    }
}
